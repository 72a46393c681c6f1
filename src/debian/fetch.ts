// Downloads files of known hash into the cache, where they lie under that hash.

import { join } from 'node:path';
import { type Context, cacheDir, debug, step, warn } from '../io/context.ts';
import { hasCode, invalid, refused, SandsealError, unavailable } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { mapParallel } from '../io/parallel.ts';
import { countOf, formatBytes } from '../io/text.ts';
import { fileMatches, writeVerifiedFile } from '../io/verified-file.ts';
import { totalSize } from '../oci/manifest.ts';
import { findSources, type Source, type SourceRequest } from './sources.ts';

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

export interface WantedFile extends Checksum {
  /** Where to keep it. */
  file: string;
  /** Its paths in the archive, the best first. */
  paths: string[];
  label: string;
  onBytes?: (done: number) => void;
}

export const debianCache = (context: Context, ...parts: string[]) => join(cacheDir(context), 'debian', ...parts);
export const expectedOf = ({ sha256, size }: Checksum) => ({ digest: `sha256:${sha256}` as const, size });

/** One error for all sources. If any of them sent something wrong, that is the news. */
export function noSource(what: string, failures: SandsealError[], hint: string): SandsealError {
  const reasons = [...new Set(failures.map(({ message }) => `\n  ${message}`))].join('');
  const refusal = failures.find(({ kind }) => kind === 'refused');
  if (refusal) return refused(refusal.code, `cannot get ${what}:${reasons}`, { hint: refusal.hint, cause: refusal });
  const code = failures.some((failure) => failure.code === 'OFFLINE') ? 'OFFLINE' : 'NO_SOURCE';
  return unavailable(code, `cannot get ${what}:${reasons}`, { hint });
}

/** A source's failure is kept for `noSource`. Any other, such as a full disk, would meet every source alike. */
export function asSourceFailure(error: unknown): SandsealError {
  if (error instanceof SandsealError && error.kind !== 'invalid') return error;
  throw error;
}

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

/** Tries each source in turn. One that breaks off leaves its part for the next to finish. */
export async function fetchFile(wanted: WantedFile, sources: Source[], context: Context): Promise<void> {
  const failures: SandsealError[] = [];
  for (const source of sources.toSorted((a, b) => Number(a.isDown) - Number(b.isDown))) {
    const isLate = source.kind === 'late-snapshot';
    if (isLate && sources.some((other) => other.kind === 'snapshot' && other.isDown)) continue;
    for (const path of wanted.paths) {
      try {
        await fetchFrom(source, path, wanted, context);
        for (const { kind, message } of failures) (kind === 'refused' ? warn : debug)(context, message);
        return;
      } catch (error) {
        const failure = asSourceFailure(error);
        if (!isLate) failures.push(failure);
        if (!hasCode(failure, 'NOT_FOUND', 'UNAUTHORIZED')) break;
      }
    }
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

/** The paths of the packages' checked .deb files, in the order given. */
export async function fetchPackages(
  packages: readonly PoolFile[],
  request: SourceRequest,
  context: Context,
): Promise<string[]> {
  const fileOf = ({ sha256 }: PoolFile) => debianCache(context, 'packages', `${sha256}.deb`);
  const cached = await mapParallel(packages, PARALLEL_DOWNLOADS, (one) => fileMatches(fileOf(one), expectedOf(one)));
  // The largest first, so that none is left to download alone at the end.
  const missing = packages.filter((_one, index) => !cached[index]).sort((a, b) => b.size - a.size);
  if (missing.length === 0) return packages.map(fileOf);

  const sources = await findSources(request, context);
  const total = totalSize(missing);
  if (!context.offline) step(context, `Downloading ${countOf(missing.length, 'package')} (${formatBytes(total)})`);
  let done = 0;
  await mapParallel(missing, PARALLEL_DOWNLOADS, async (one) => {
    const label = `the package ${one.name} ${one.version}`;
    const ofArchive = sources.get(one.archive);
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
