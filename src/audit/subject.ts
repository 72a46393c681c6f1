// What is audited: the packages that a lock names, or those that an image's dpkg database lists.
import { dirname, join } from 'node:path';
import { LOCK_TYPE, readAttachments } from '../build/attachments.ts';
import { imageFolder } from '../build/image-folder.ts';
import { type ImageLock, LOCK_FILE, type LockedPackage, parseLock, readLock } from '../build/lock-file.ts';
import { parseSpec, SPEC_FILE } from '../build/spec.ts';
import { isDebianArchive } from '../debian/apt-sources.ts';
import { parseControl } from '../debian/control.ts';
import { builtUsingOf, type SourceVersion, sourceOf } from '../debian/source-package.ts';
import { type Context, debug, step } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { hasCode, invalid, messageOf, unavailable } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { readLockableToml } from '../io/toml.ts';
import { platformImages, resolveManifest } from '../oci/image.ts';
import { readStore } from '../oci/open.ts';
import { distinctPlatforms, formatPlatform } from '../oci/platform.ts';
import { formatReference, parseReference, type Reference } from '../oci/reference.ts';
import type { ReadableStore } from '../oci/store.ts';
import { DATABASE_FILE, OS_RELEASE_FILES, readSystemFiles } from './image-files.ts';
import { codenameOf, releaseOfSuite } from './releases.ts';

export interface InstalledPackage extends SourceVersion {
  name: string;
  version: string;
  /** The sources that are linked into it. A lock does not record them. */
  builtUsing?: SourceVersion[] | undefined;
  /** Where it came from, if a lock says so. */
  locked?: LockedPackage | undefined;
}

export interface Subject {
  name: string;
  digest?: Digest | undefined;
  /** The image's folder, where the subject is a lock. */
  dir?: string | undefined;
  /** The lock that was read, or the one attached to the image. */
  lock?: ImageLock | undefined;
  /** A codename, or an alias such as `stable` if the lock has one. */
  release: string;
  /** Default: those of the Debian archive that hold the packages. */
  components?: string[] | undefined;
  platforms: Map<string, InstalledPackage[]>;
}

export const debianSuitesOf = (lock: ImageLock | undefined) =>
  (lock?.suites ?? []).filter(({ archive }) => isDebianArchive(archive)).map(({ suite }) => suite);

function choose<Item>(offered: Map<string, Item>, wanted: string[] | undefined, name: string): Map<string, Item> {
  const chosen = distinctPlatforms(wanted ?? []);
  const absent = chosen.find((platform) => !offered.has(platform));
  if (absent) throw invalid('BAD_PLATFORM', `${name} has ${[...offered.keys()].join(', ')}, but not ${absent}`);
  return chosen.length > 0 ? new Map([...offered].filter(([platform]) => chosen.includes(platform))) : offered;
}

/** A lock can be audited without its spec, as one that was saved elsewhere is. */
async function componentsIn(dir: string): Promise<string[] | undefined> {
  const path = join(dir, SPEC_FILE);
  if (!(await statIfExists(path))) return undefined;
  return parseSpec((await readLockableToml(path, {})).values, path).debian.components;
}

async function fromLock(target: string, platforms: string[] | undefined): Promise<Subject> {
  const isLock = target.endsWith('.lock') && !(await statIfExists(target))?.isDirectory();
  const dir = isLock ? dirname(target) : await imageFolder(target);
  const path = isLock ? target : join(dir, LOCK_FILE);
  const lock = await readLock(path);
  const [suite] = debianSuitesOf(lock);
  if (!suite) {
    throw invalid('NO_PACKAGES', `${path} is the lock of a Containerfile, and names no packages`, {
      hint: 'Build the image, and audit that.',
    });
  }
  const all = Object.entries(lock.platforms).map(([platform, { packages }]) => {
    return [platform, packages.map((locked) => ({ ...locked, locked }))] as const;
  });
  const components = await componentsIn(dir);
  return {
    name: path,
    dir,
    lock,
    release: releaseOfSuite(suite),
    components,
    platforms: choose(new Map(all), platforms, path),
  };
}

function installedIn(files: Map<string, string>, locked: LockedPackage[], name: string): InstalledPackage[] {
  const database = [...files].filter(([path]) => DATABASE_FILE.test(path));
  const paragraphs = database.flatMap(([path, text]) => parseControl(text, `/${path} in ${name}`));
  const present = paragraphs.filter((fields) => !/ (not-installed|config-files)$/.test(fields.get('Status') ?? ''));
  if (present.length === 0) {
    throw unavailable('NO_DATABASE', `${name} has no dpkg database that lists a package`, {
      hint: "Only Debian images can be audited. If its database was removed, audit the image's lock.",
    });
  }
  return present.map((fields) => {
    const own = { name: fields.require('Package'), version: fields.require('Version') };
    const match = locked.find(({ name, version }) => name === own.name && version === own.version);
    return { ...own, ...sourceOf(fields), builtUsing: builtUsingOf(fields), locked: match };
  });
}

/** An image without os-release may still have versions such as `2.41-12+deb13u1`. */
function releaseIn(files: Map<string, string>, packages: InstalledPackage[], name: string): string {
  const text = OS_RELEASE_FILES.map((path) => files.get(path)).find(Boolean) ?? '';
  const field = (key: string) => new RegExp(`^${key}=["']?([a-z0-9.]{1,40})\\b`, 'm').exec(text)?.[1];
  const id = field('ID') ?? 'debian';
  if (id !== 'debian')
    throw unavailable('NOT_DEBIAN', `${name} is ${id}, and only Debian's own packages can be audited`);
  const numbers = packages.flatMap(({ version }) => /[+~]deb(\d+)u\d/.exec(version)?.[1] ?? []).map(Number);
  const newest = numbers.reduce((a, b) => Math.max(a, b), 0);
  const release = field('VERSION_CODENAME') ?? codenameOf(field('VERSION_ID') ?? String(newest));
  if (release) return release;
  throw unavailable('UNKNOWN_RELEASE', `${name} does not say which release of Debian it is`, {
    hint: 'It has no usable /etc/os-release. If it has a lock, audit that.',
  });
}

/** The attached lock names the suites and tells Debian's packages from others. Versions always come from the image. */
async function attachedLock(store: ReadableStore, digest: Digest, context: Context): Promise<ImageLock | undefined> {
  const locks: ImageLock[] = [];
  try {
    for await (const { bytes } of readAttachments(store, digest, LOCK_TYPE)) {
      if (locks.push(parseLock(bytes, 'the attached lock')) > 1) return undefined;
    }
  } catch (error) {
    context.signal?.throwIfAborted();
    debug(context, `passing over ${messageOf(error)}`);
  }
  return debianSuitesOf(locks[0]).length > 0 ? locks[0] : undefined;
}

function fromImage(reference: Reference, wanted: string[] | undefined, context: Context): Promise<Subject> {
  const name = formatReference(reference);
  return readStore(reference, context, async (store) => {
    const root = await resolveManifest(store, reference);
    const lock = await attachedLock(store, root.digest, context);
    const images = (await platformImages(store, root)).filter(({ platform }) => platform.os === 'linux');
    const offered = new Map(
      images.map((image) => [distinctPlatforms([formatPlatform(image.platform)])[0] ?? '', image]),
    );
    const platforms = new Map<string, InstalledPackage[]>();
    const releases = new Set(debianSuitesOf(lock).slice(0, 1).map(releaseOfSuite));
    for (const [platform, image] of choose(offered, wanted, name)) {
      step(context, `Reading the packages of ${platform}`);
      const files = await readSystemFiles(store, image, lock !== undefined, context);
      const packages = installedIn(files, lock?.platforms[platform]?.packages ?? [], name);
      platforms.set(platform, packages);
      if (!lock) releases.add(releaseIn(files, packages, name));
    }
    const [release, other] = releases;
    if (!release) throw unavailable('NO_DATABASE', `${name} holds no Linux image`);
    if (other)
      throw invalid('BAD_PLATFORM', `${name} mixes ${release} and ${other}`, { hint: 'Choose with --platform.' });
    return { name, digest: root.digest, lock, release, platforms };
  });
}

/** A path that exists is a folder or a lock. Anything else must be an image's reference. */
export async function readSubject(target: string, platforms: string[] | undefined, context: Context): Promise<Subject> {
  if (await statIfExists(target)) return fromLock(target, platforms);
  let reference: Reference;
  try {
    reference = parseReference(target);
  } catch (cause) {
    if (!hasCode(cause, 'BAD_REFERENCE')) throw cause;
    throw invalid('BAD_REFERENCE', `there is no such folder, and ${messageOf(cause)}`, { cause });
  }
  return fromImage(reference, platforms, context);
}
