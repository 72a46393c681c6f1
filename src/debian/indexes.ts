// From a verified release to its Packages files, each checked against the hash that the release signs.
import { readFile } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Context } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { sha256Hex, verifyStream } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { streamFile, unlessMissing, writeFileAtomic } from '../io/files.ts';
import { collect, tooLarge } from '../io/streams.ts';
import { formatPlatform, parsePlatform } from '../oci/platform.ts';
import { debianCache, expectedOf, fetchFile } from './fetch.ts';
import { PackageIndex } from './package-index.ts';
import type { Release, Suite } from './release.ts';

const MAX_INDEX_BYTES = 400_000_000;
const EXTENSIONS = ['.xz', '.gz', '.zst', ''];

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

const listedAs = (release: Release, path: string) =>
  EXTENSIONS.map((end) => path + end).filter((one) => release.files.has(one));

/** A release lists forms that its archive does not hold, as Debian's does the uncompressed one: the first is the best. */
async function download(suite: Suite, release: Release, path: string, context: Context): Promise<Buffer> {
  const [name = path] = listedAs(release, path);
  const checksum = release.files.get(name) ?? { sha256: '', size: 0 };
  const label = `the index ${name} of ${suite.name}`;
  if (checksum.size > MAX_INDEX_BYTES) throw tooLarge(label, MAX_INDEX_BYTES);
  // By hash, an index stays to be had while the mirror moves on to the next release.
  const byHash = release.byHash ? [`${posix.dirname(name)}/by-hash/SHA256/${checksum.sha256}`] : [];
  const paths = [...byHash, name].map((one) => `dists/${suite.name}/${one}`);
  const file = debianCache(context, 'indexes', checksum.sha256);
  const onBytes = (done: number) =>
    context.onProgress?.({
      type: 'transfer',
      label: `${suite.name}/${posix.dirname(name)}`,
      done,
      total: checksum.size,
    });
  await fetchFile({ ...checksum, file, paths, label, onBytes }, suite.sources, context);
  const bytes = verifyStream(streamFile(file), expectedOf(checksum), file);
  return collect(decompress(bytes, label, context), MAX_INDEX_BYTES, label);
}

/** Decompressing is most of a lock's time, so the latest form of each index is also kept plain. */
async function readIndex(suite: Suite, release: Release, path: string, context: Context): Promise<Buffer> {
  const plain = release.files.get(path);
  const file = debianCache(context, 'plain', sha256Hex(JSON.stringify([suite.archive, suite.name, path])));
  const kept = plain && (await unlessMissing(readFile(file)));
  if (kept && sha256Hex(kept) === plain.sha256) return kept;
  const bytes = await download(suite, release, path, context);
  if (plain) await writeFileAtomic(file, bytes, { durable: false });
  return bytes;
}

function indexPaths(suite: Suite, release: Release, architecture: string): string[] {
  const folders = [architecture, ...(release.separatesAll ? ['all'] : [])].map((name) => `binary-${name}`);
  const everyIndex = [...release.files.keys()].map((path) => /^(.+)\/binary-[^/]+\/Packages/.exec(path)?.[1]);
  const components = new Set(everyIndex.filter(Boolean));
  return suite.components.flatMap((component) => {
    if (!components.has(component)) {
      const hint = `It has ${[...components].join(', ') || 'none'}.`;
      throw invalid('UNKNOWN_COMPONENT', `the suite ${suite.name} has no component "${component}"`, { hint });
    }
    return folders
      .map((folder) => `${component}/${folder}/Packages`)
      .filter((path) => listedAs(release, path).length > 0);
  });
}

/** None where the suite lacks the architecture, as a security suite or a vendor's may. */
export async function readIndexes(
  suite: Suite,
  release: Release,
  architecture: string,
  context: Context,
): Promise<PackageIndex[]> {
  const origin = { archive: suite.archive, suite: suite.name, priority: release.priority, architecture };
  const indexes: PackageIndex[] = [];
  for (const path of indexPaths(suite, release, architecture)) {
    indexes.push(new PackageIndex(await readIndex(suite, release, path, context), origin));
  }
  return indexes;
}
