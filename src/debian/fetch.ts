// Downloads files of known hash into the cache, where they lie under that hash.

import { join } from 'node:path';
import { type Context, cacheDir, debug, step, warn } from '../io/context.ts';
import { hasCode, invalid, refused, type SandsealError, unavailable } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { mapParallel, once } from '../io/parallel.ts';
import { countOf, formatBytes } from '../io/text.ts';
import { fileMatches, writeVerifiedFile } from '../io/verified-file.ts';
import { totalSize } from '../oci/manifest.ts';
import { isDebianArchive } from './apt-sources.ts';
import { SnapshotService } from './snapshot-service.ts';
import { asSourceFailure, isAbsent, noSource, type Source } from './source.ts';
import { findSources, type SourceRequest } from './sources.ts';

const PARALLEL_DOWNLOADS = 8;

export interface Checksum {
  sha256: string;
  size: number;
}

/** What it takes to fetch a package. */
export interface PoolFile extends Checksum {
  name: string;
  version: string;
  /** `debian`, `debian-security`, or the name of an extra repository. */
  archive: string;
  /** Below the archive's root. */
  path: string;
}

export interface PackageRequest extends SourceRequest {
  /** The releases that the packages were chosen from. They tell which snapshots to search. */
  suites?: readonly { archive: string; date: string }[] | undefined;
}

export interface WantedFile extends Checksum {
  /** Where to keep it. */
  file: string;
  /** Its paths in the archive, the best first. */
  paths: string[];
  label: string;
  /** Whether a source may rightly hold other bytes at a path, as a mirror does that has moved on to a newer index. */
  mayDiffer?: (source: Source, path: string) => boolean;
  onBytes?: (done: number) => void;
}

/** Where to look for a file. */
export interface Places {
  sources: Source[];
  /** More snapshots, for when none of `sources` has the file. */
  elsewhere?: () => Promise<Source[]>;
}

export const debianCache = (context: Context, ...parts: string[]) => join(cacheDir(context), 'debian', ...parts);
export const expectedOf = ({ sha256, size }: Checksum) => ({ digest: `sha256:${sha256}` as const, size });

async function fetchFrom(source: Source, path: string, wanted: WantedFile, context: Context): Promise<void> {
  async function* read(offset: number) {
    let done = offset;
    for await (const chunk of source.read(path, offset)) {
      done += chunk.length;
      wanted.onBytes?.(Math.min(done, wanted.size));
      yield chunk;
    }
  }
  const write = { expected: expectedOf(wanted), source: read, label: source.nameOf(path), durable: false };
  await writeVerifiedFile(wanted.file, write, context);
}

/** Resolves with the failure of the last path that was tried, or with nothing once the file is there. */
async function trySource(source: Source, wanted: WantedFile, context: Context): Promise<SandsealError | undefined> {
  let failure: SandsealError | undefined;
  for (const path of wanted.paths) {
    try {
      await fetchFrom(source, path, wanted, context);
      return undefined;
    } catch (error) {
      failure = asSourceFailure(error);
      if (hasCode(failure, 'DIGEST_MISMATCH') && wanted.mayDiffer?.(source, path)) {
        return unavailable('MOVED_ON', `${source.nameOf(path)} belongs to another release`);
      }
      if (!isAbsent(failure)) break;
    }
  }
  return failure;
}

/** Whether the file arrived. What went wrong on the way is added to `failures`. */
async function tryPlaces(wanted: WantedFile, places: Places, failures: SandsealError[], context: Context) {
  for (const source of places.sources.toSorted((a, b) => Number(a.isDown) - Number(b.isDown))) {
    const failure = await trySource(source, wanted, context);
    if (!failure) return true;
    failures.push(failure);
  }
  if (places.sources.some(({ kind, isDown }) => kind === 'snapshot' && isDown)) return false;
  try {
    for (const source of (await places.elsewhere?.()) ?? []) {
      const failure = await trySource(source, wanted, context);
      if (!failure) return true;
      // All snapshots are on one service, so after an outage the rest would only add to the wait.
      if (!isAbsent(failure)) throw failure;
    }
  } catch (error) {
    failures.push(asSourceFailure(error));
  }
  return false;
}

/** Tries each source in turn. If a download breaks off, the next source resumes it. */
export async function fetchFile(wanted: WantedFile, places: Places, context: Context): Promise<void> {
  const failures: SandsealError[] = [];
  if (await tryPlaces(wanted, places, failures, context)) {
    for (const { kind, message } of failures) (kind === 'refused' ? warn : debug)(context, message);
    return;
  }
  if (context.offline && (await statIfExists(wanted.file))) {
    throw refused('DIGEST_MISMATCH', `${wanted.file}, the cached copy of ${wanted.label}, has the wrong checksum`, {
      hint: 'Run it once without --offline to fetch it again.',
    });
  }
  if (failures.every((failure) => failure.code === 'OFFLINE')) {
    throw unavailable('OFFLINE', `${wanted.label} is not in the cache, and --offline forbids connections`, {
      hint: 'Run it once without --offline.',
    });
  }
  throw noSource(wanted.label, failures, 'Try again later, or name another mirror with --mirror.');
}

async function placesByArchive(request: PackageRequest, context: Context): Promise<Map<string, Places>> {
  const places = new Map<string, Places>();
  for (const [archive, sources] of await findSources(request, context)) {
    if (!isDebianArchive(archive)) {
      places.set(archive, { sources });
      continue;
    }
    const service = new SnapshotService(archive, request.date, context);
    const signed = (request.suites ?? []).filter((suite) => suite.archive === archive).map(({ date }) => date);
    places.set(archive, {
      sources: [...sources, service.at(request.date)],
      elsewhere: once(() => service.snapshotsAfter([request.date, ...signed])),
    });
  }
  return places;
}

/** The paths of the packages' checked .deb files, in the order given. */
export async function fetchPackages(
  packages: readonly PoolFile[],
  request: PackageRequest,
  context: Context,
): Promise<string[]> {
  const fileOf = ({ sha256 }: PoolFile) => debianCache(context, 'packages', `${sha256}.deb`);
  const cached = await mapParallel(packages, PARALLEL_DOWNLOADS, (one) => fileMatches(fileOf(one), expectedOf(one)));
  // The largest first, so that none is left to download alone at the end.
  const missing = packages.filter((_one, index) => !cached[index]).sort((a, b) => b.size - a.size);
  if (missing.length === 0) return packages.map(fileOf);

  const places = await placesByArchive(request, context);
  const total = totalSize(missing);
  if (!context.offline) step(context, `Downloading ${countOf(missing.length, 'package')} (${formatBytes(total)})`);
  let done = 0;
  await mapParallel(missing, PARALLEL_DOWNLOADS, async (one) => {
    const label = `the package ${one.name} ${one.version}`;
    const ofArchive = places.get(one.archive);
    if (!ofArchive) throw invalid('BAD_LOCK', `${label} comes from "${one.archive}", which the spec does not name`);
    let counted = 0;
    const onBytes = (bytes: number) => {
      if (bytes <= counted) return;
      done += bytes - counted;
      counted = bytes;
      context.onProgress?.({ type: 'transfer', label: 'packages', done, total });
    };
    await fetchFile({ ...one, file: fileOf(one), paths: [one.path], label, onBytes }, ofArchive, context);
    onBytes(one.size);
  });
  return packages.map(fileOf);
}
