// From a verified release to its Packages files, each checked against the hash that the release signs.
import { readFile } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Context } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { sha256Hex, verifyStream } from '../io/digest.ts';
import { hasCode, invalid } from '../io/errors.ts';
import { streamFile, unlessMissing, writeFileAtomic } from '../io/files.ts';
import { collect, tooLarge } from '../io/streams.ts';
import { formatPlatform, parsePlatform } from '../oci/platform.ts';
import { debianCache, expectedOf, fetchFile } from './fetch.ts';
import { PackageIndex } from './package-index.ts';
import { isFlat, pathIn, type Release } from './release.ts';
import type { SignedSuite } from './release-at.ts';
import { isAbsent, type Source } from './source.ts';

const MAX_INDEX_BYTES = 400_000_000;
const EXTENSIONS = ['.xz', '.gz', '.zst', '.bz2', ''];
const UNREADABLE_EXTENSIONS = ['.lzma', '.lz4'];

const ARCHITECTURES = new Map([
  ['386', 'i386'],
  ['arm', 'armhf'],
  ['arm/v5', 'armel'],
  ['arm/v6', 'armel'],
  ['mips64le', 'mips64el'],
  ['ppc64le', 'ppc64el'],
]);

export function debianArchitecture(platform: string): string {
  const { os, architecture, variant } = parsePlatform(platform);
  if (os !== 'linux')
    throw invalid('BAD_PLATFORM', `Debian has no packages for ${formatPlatform({ os, architecture })}`);
  return ARCHITECTURES.get(`${architecture}/${variant}`) ?? ARCHITECTURES.get(architecture) ?? architecture;
}

const listedAs = (release: Release, path: string, extensions: string[]) =>
  extensions.map((end) => path + end).filter((one) => release.files.has(one));

/** Mirrors go first, as they are faster. They may still have the index, even after their release has changed. */
function sourcesOf({ suite, release }: SignedSuite): Source[] {
  const snapshots = release.holders.filter(({ kind }) => kind === 'snapshot');
  const isMirrored = (mirror: Source) => Number(release.holders.includes(mirror));
  const mirrors = suite.mirrors.toSorted((a, b) => isMirrored(b) - isMirrored(a));
  return [...mirrors, ...snapshots.slice(0, 1)];
}

async function download(signed: SignedSuite, name: string, context: Context): Promise<Buffer> {
  const { suite, release } = signed;
  const checksum = release.files.get(name) ?? { sha256: '', size: 0 };
  const label = `the index ${name} of ${suite.name}`;
  if (checksum.size > MAX_INDEX_BYTES) throw tooLarge(label, MAX_INDEX_BYTES);
  // An index stays available by its hash while the mirror moves on to the next release.
  const byHash = release.byHash ? [`${posix.dirname(name)}/by-hash/SHA256/${checksum.sha256}`] : [];
  const paths = [...byHash, name].map((one) => pathIn(suite, one));
  const mayDiffer = (source: Source, path: string) => path === paths.at(-1) && !release.holders.includes(source);
  const file = debianCache(context, 'indexes', checksum.sha256);
  const folder = posix.join(suite.name, posix.dirname(name));
  const onBytes = (done: number) =>
    context.onProgress?.({ type: 'transfer', label: folder, done, total: checksum.size });
  const elsewhere = async () => (await suite.snapshots?.snapshotsAfter([release.date])) ?? [];
  const places = { sources: sourcesOf(signed), elsewhere };
  await fetchFile({ ...checksum, file, paths, label, mayDiffer, onBytes }, places, context);
  const bytes = verifyStream(streamFile(file), expectedOf(checksum), file);
  return collect(decompress(bytes, label, context), MAX_INDEX_BYTES, label);
}

/** A release may list files that its archive does not hold. Debian's lists the uncompressed index, for example. */
async function downloadAnyForm(signed: SignedSuite, path: string, context: Context): Promise<Buffer> {
  const failures: unknown[] = [];
  for (const name of listedAs(signed.release, path, EXTENSIONS)) {
    try {
      return await download(signed, name, context);
    } catch (error) {
      if (!hasCode(error, 'NO_SOURCE', 'OFFLINE')) throw error;
      failures.push(error);
      // After an outage, each other form would only take as long to fail.
      if (hasCode(error, 'NO_SOURCE') && !isAbsent((error as Error).cause)) throw failures[0];
    }
  }
  const [unreadable] = listedAs(signed.release, path, UNREADABLE_EXTENSIONS);
  if (!unreadable || hasCode(failures[0], 'OFFLINE')) throw failures[0];
  const problem = `the suite ${signed.suite.name} has its index only as ${unreadable}`;
  throw invalid('UNSUPPORTED_INDEX', `${problem}, but only xz, gzip, zstd and bzip2 can be read`);
}

/** Decompressing is most of a lock's time, so the latest version of each index is also cached uncompressed. */
async function readIndex(signed: SignedSuite, path: string, context: Context): Promise<Buffer> {
  const { suite, release } = signed;
  const plain = release.files.get(path);
  if (plain?.size === 0) return Buffer.alloc(0);
  const file = debianCache(context, 'plain', sha256Hex(JSON.stringify([suite.archive, suite.name, path])));
  const kept = plain && (await unlessMissing(readFile(file)));
  if (kept && sha256Hex(kept) === plain.sha256) return kept;
  const bytes = await downloadAnyForm(signed, path, context);
  if (plain) await writeFileAtomic(file, bytes, { durable: false });
  return bytes;
}

function componentIndexes({ suite, release }: SignedSuite, architecture: string): string[] {
  const folders = [architecture, ...(release.separatesAll ? ['all'] : [])].map((name) => `binary-${name}`);
  const everyIndex = [...release.files.keys()].map((path) => /^(.+)\/binary-[^/]+\/Packages/.exec(path)?.[1]);
  const components = new Set(everyIndex.filter(Boolean));
  return suite.components.flatMap((component) => {
    if (!components.has(component)) {
      const hint = `It has ${[...components].join(', ') || 'none'}.`;
      throw invalid('UNKNOWN_COMPONENT', `the suite ${suite.name} has no component "${component}"`, { hint });
    }
    return folders.map((folder) => `${component}/${folder}/Packages`);
  });
}

/** None where the suite lacks the architecture, as a security suite or a vendor's may. */
export async function readIndexes(
  signed: SignedSuite,
  architecture: string,
  context: Context,
): Promise<PackageIndex[]> {
  const { suite, release } = signed;
  const origin = { archive: suite.archive, suite: suite.name, priority: release.priority, architecture };
  const paths = isFlat(suite.name) ? ['Packages'] : componentIndexes(signed, architecture);
  const indexes: PackageIndex[] = [];
  for (const path of paths.filter(
    (one) => listedAs(release, one, [...EXTENSIONS, ...UNREADABLE_EXTENSIONS]).length > 0,
  )) {
    indexes.push(new PackageIndex(await readIndex(signed, path, context), origin));
  }
  return indexes;
}
