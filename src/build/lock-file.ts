// image.lock: all that a build takes from outside the image's folder. docs/reference/lock.md describes each field.

import * as v from 'valibot';
import { isDate } from '../debian/dates.ts';
import { ARCHITECTURE, isArchivePath, PACKAGE_NAME, SHA256, VERSION } from '../debian/names.ts';
import { type Digest, digestOf } from '../io/digest.ts';
import { invalid, refused } from '../io/errors.ts';
import { readSmallFile, unlessMissing } from '../io/files.ts';
import { isRecord, parseJson, sortedJson } from '../io/json.ts';
import { openOutput } from '../io/output.ts';
import { decodeText } from '../io/text.ts';
import { validate, WholeNumber } from '../io/validate.ts';
import { DigestSchema } from '../oci/manifest.ts';
import { PACKER_FORMAT } from './format.ts';

export const LOCK_FILE = 'image.lock';
export const LOCK_VERSION = 1;
export const MAX_LOCK_BYTES = 32 * 1024 * 1024;
export const MAX_LOCKED_PACKAGES = 10_000;

const matching = (pattern: RegExp, what: string) => v.pipe(v.string(), v.regex(pattern, `must be ${what}`));
const date = v.pipe(v.string(), v.check(isDate, 'must be a date such as 2025-03-01T12:00:00Z'));
const sha256 = matching(SHA256, '64 lower-case hex digits');
const word = matching(/^[!-~]{1,4096}$/, 'one word');
export const COMMIT = /^([0-9a-f]{40}|[0-9a-f]{64})$/;

const PackageSchema = v.object({
  name: matching(PACKAGE_NAME, 'a package name'),
  version: matching(VERSION, 'a version'),
  architecture: matching(ARCHITECTURE, 'an architecture'),
  source: matching(PACKAGE_NAME, 'a package name'),
  sourceVersion: matching(VERSION, 'a version'),
  archive: word,
  path: v.pipe(v.string(), v.check(isArchivePath, "must be a path below the archive's root")),
  sha256,
  size: WholeNumber,
  /** In bytes, as the index estimates it. */
  installedSize: WholeNumber,
});

const PackagesSchema = v.pipe(
  v.array(PackageSchema),
  v.maxLength(MAX_LOCKED_PACKAGES, `must have at most ${MAX_LOCKED_PACKAGES} items`),
  v.check((list) => new Set(list.map(({ name }) => name)).size === list.length, 'names a package twice'),
);

const LockSchema = v.object({
  version: v.literal(LOCK_VERSION),
  packer: v.pipe(WholeNumber, v.minValue(1)),
  date,
  /** `ImageSource.hash`. */
  spec: DigestSchema,
  commit: v.optional(matching(COMMIT, 'a git commit')),
  suites: v.array(v.object({ archive: word, suite: word, date, sha256 })),
  platforms: v.pipe(
    v.record(matching(/^linux\/\w+(\/\w+)?$/, 'a platform'), v.object({ packages: PackagesSchema })),
    v.minEntries(1, 'must not be empty'),
  ),
  /** A hash of the other fields, so that `lock --check` notices an edit or a bad merge. Anyone can recompute it. */
  checksum: v.optional(DigestSchema),
});

export type LockedPackage = v.InferOutput<typeof PackageSchema>;
export type ImageLock = v.InferOutput<typeof LockSchema>;

export const checksumOf = (lock: ImageLock) => digestOf(sortedJson({ ...lock, checksum: undefined }));

/** The same bytes for the same values, however the file was saved. */
export const formatLock = (lock: ImageLock) => `${sortedJson(lock, 2)}\n`;

export function parseLock(bytes: Uint8Array, source: string): ImageLock {
  const values = parseJson(decodeText(bytes, source), source);
  const isNewer = (field: string, known: number) => isRecord(values) && Number(values[field]) > known;
  if (isNewer('version', LOCK_VERSION) || isNewer('packer', PACKER_FORMAT)) {
    throw invalid('NEWER_FORMAT', `${source} was written by a newer sandseal`, { hint: 'Upgrade sandseal.' });
  }
  return validate(LockSchema, values, source);
}

/** A missing lock has the code `NO_LOCK`. */
export async function readLock(path: string): Promise<ImageLock> {
  const bytes = await unlessMissing(readSmallFile(path, MAX_LOCK_BYTES));
  if (!bytes) throw invalid('NO_LOCK', `${path} does not exist`, { hint: 'Run `sandseal lock` on its folder first.' });
  return parseLock(bytes, path);
}

export async function writeLock(path: string, lock: ImageLock): Promise<void> {
  await (await openOutput(path, { needsFile: true }, {})).write(formatLock(lock));
}

export function staleLock(path: string, dir: string, reason: string) {
  return refused('STALE_LOCK', `${path} is stale: ${reason}`, { hint: `Run \`sandseal lock ${dir}\`.` });
}

export function refuseIfStale(lock: ImageLock, path: string, source: { dir: string; hash: Digest }): void {
  if (lock.spec !== source.hash) throw staleLock(path, source.dir, 'the spec, or a file that it names, has changed');
}
