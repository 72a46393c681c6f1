// A lock follows from the spec, a date and signed indexes alone. No earlier lock has a say in it.
import { archiveOf, DEBIAN, SECURITY } from '../debian/apt-sources.ts';
import { Catalog } from '../debian/catalog.ts';
import { fillDate } from '../debian/dates.ts';
import { debianArchitecture, readIndexes } from '../debian/indexes.ts';
import { debianKeyring, readKeyring } from '../debian/keyring.ts';
import { isArchivePath } from '../debian/names.ts';
import type { BinaryPackage } from '../debian/package-index.ts';
import type { Release, Suite } from '../debian/release.ts';
import { releaseAt } from '../debian/release-at.ts';
import { resolvePackages } from '../debian/resolve.ts';
import { findSources, type SourceOptions } from '../debian/sources.ts';
import { type Context, step, warn } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { PACKER_FORMAT } from './format.ts';
import { type ImageLock, LOCK_VERSION, type LockedPackage, MAX_LOCKED_PACKAGES } from './lock-file.ts';
import { sourceFilePath } from './source-files.ts';
import type { ImageSource } from './spec.ts';

const PARALLEL_SUITES = 4;
const MAX_SUITES = 32;
const WRITTEN_DATE = /(?<!\d)20\d\d[-/]?[01]\d[-/]?[0-3]\d(?!\d)/;

export interface ArchiveOptions extends SourceOptions {
  /** A file of OpenPGP keys to trust in place of Debian's, as for a private archive. */
  keyring?: string | undefined;
}

export interface Derivation extends ArchiveOptions {
  date: string;
  platforms: string[];
  /** Sees all that the suites offer for each platform. */
  inspect?: (platform: string, catalog: Catalog) => void;
}

interface SignedSuite {
  suite: Suite;
  release: Release;
}

function checkSuites({ spec }: ImageSource): void {
  const problem = (text: string) => invalid('BAD_FIELD', `image.toml: ${text}`);
  const suites = [...spec.debian.suites, ...spec.repository.map(({ suite }) => suite)];
  if (suites.length > MAX_SUITES) throw problem(`it may name at most ${MAX_SUITES} suites and repositories`);
  for (const suite of suites) if (!isArchivePath(suite)) throw problem(`"${suite}" is not the name of a suite`);
  for (const { name, components } of spec.repository) {
    if (name === DEBIAN || name === SECURITY)
      throw problem(`"${name}" is Debian's name; give the [[repository]] another`);
    if (components.length === 0) throw problem(`the [[repository]] ${name} needs a component`);
  }
}

async function suitesOf(source: ImageSource, options: Derivation, context: Context): Promise<Suite[]> {
  checkSuites(source);
  const { debian, repository: repositories } = source.spec;
  const sources = await findSources({ ...options, repositories }, context);
  const fromDebian = [...new Set(debian.suites)].map(async (name) => {
    const archive = archiveOf(name);
    const keyring = await (options.keyring ? readKeyring(options.keyring) : debianKeyring(archive));
    return { archive, name, components: debian.components, keyring, sources: sources.get(archive) ?? [] };
  });
  const extra = repositories.map(async ({ name: archive, url, suite, components, key }) => {
    const keyring = await readKeyring(await sourceFilePath(source.dir, key));
    const [name, filled] = [fillDate(suite, options.date), fillDate(url, options.date)];
    const repository = { url: filled, isDated: WRITTEN_DATE.test(`${new URL(filled).pathname} ${name}`) };
    return { archive, name, components, keyring, sources: sources.get(archive) ?? [], repository };
  });
  return Promise.all([...fromDebian, ...extra]);
}

async function catalogOf(suites: SignedSuite[], platform: string, context: Context): Promise<Catalog> {
  const architecture = debianArchitecture(platform);
  const offered = new Set(suites.flatMap(({ release }) => release.architectures));
  if (offered.size > 0 && !offered.has(architecture)) {
    offered.delete('all');
    throw invalid('BAD_PLATFORM', `the suites have no packages for ${platform}`, {
      hint: `Their architectures are ${[...offered].join(', ')}.`,
    });
  }
  const read = ({ suite, release }: SignedSuite) => readIndexes(suite, release, architecture, context);
  return new Catalog((await mapParallel(suites, PARALLEL_SUITES, read)).flat(), architecture);
}

function lockedForm(one: BinaryPackage): LockedPackage {
  const { name, version, architecture, source, sourceVersion, archive, path, sha256, size, installedSize } = one;
  // A copy: as slices, these strings would keep their whole index in memory.
  return structuredClone({
    name,
    version,
    architecture,
    source,
    sourceVersion,
    archive,
    path,
    sha256,
    size,
    installedSize,
  });
}

export async function deriveLock(source: ImageSource, options: Derivation, context: Context): Promise<ImageLock> {
  const { date } = options;
  const { packages: requests, scripts } = source.spec.debian;
  const wanted = await suitesOf(source, options, context);
  step(context, `Verifying ${wanted.map(({ name }) => name).join(', ')} as of ${date}`);
  const suites = await mapParallel(wanted, PARALLEL_SUITES, async (suite) => ({
    suite,
    release: await releaseAt(suite, date, context),
  }));

  const platforms: ImageLock['platforms'] = {};
  for (const platform of options.platforms) {
    step(context, `Resolving for ${platform}`);
    const catalog = await catalogOf(suites, platform, context);
    options.inspect?.(platform, catalog);
    const { packages, heldBack } = resolvePackages(catalog, requests, scripts);
    if (packages.length > MAX_LOCKED_PACKAGES) {
      throw invalid('TOO_LARGE', `${platform} needs more than ${MAX_LOCKED_PACKAGES} packages`);
    }
    for (const { name, version, newest } of heldBack) {
      warn(context, `${name} stays at ${version} on ${platform}: ${newest} does not fit the other packages.`);
    }
    platforms[platform] = { packages: packages.map(lockedForm) };
  }
  return {
    version: LOCK_VERSION,
    packer: PACKER_FORMAT,
    date,
    spec: source.hash,
    suites: suites.map(({ suite, release }) => ({
      archive: suite.archive,
      suite: suite.name,
      date: release.date,
      sha256: release.sha256,
    })),
    platforms,
  };
}
