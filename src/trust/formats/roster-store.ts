// A roster's files as one blob in the image's own repository. Nothing here is verified.
import * as v from 'valibot';
import { refused } from '../../io/errors.ts';
import { parseJson, sortedJson } from '../../io/json.ts';
import { formatBytes } from '../../io/text.ts';
import { validate } from '../../io/validate.ts';
import { blobsOf, type Manifest } from '../../oci/manifest.ts';
import { isRosterManifest, MAX_ROSTER_BYTES, type PackedRoster, packRoster } from '../../oci/roster-tag.ts';
import { type ReadableStore, readSmallBlob } from '../../oci/store.ts';
import { asProblem } from './find.ts';
import { badRoster, FRESHNESS_FILES, MAX_ROOT_BYTES, MAX_ROOTS, newestVersion, type RosterFiles } from './roster.ts';

const Packed = v.object({ version: v.literal(1), files: v.record(v.string(), v.string()) });
const Versioned = v.object({ signed: v.object({ version: v.number(), expires: v.string() }) });

const tooLarge = (what: string, limit: string) =>
  refused('ROSTER_TOO_LARGE', `${what} is past the limit of ${limit}`, { hint: 'Do not use this source.' });

export function requireWithinLimits(files: RosterFiles, what: string): void {
  const texts = Object.values(files);
  if (texts.length > MAX_ROOTS + FRESHNESS_FILES.length) throw tooLarge(what, `${MAX_ROOTS} versions`);
  if (texts.some(({ length }) => length > MAX_ROOT_BYTES))
    throw tooLarge(`a file of ${what}`, formatBytes(MAX_ROOT_BYTES));
}

/** The version and expiry in a roster's timestamp, unverified. Undefined if it is missing or unreadable. */
export function claimedTimestamp(files: RosterFiles): { version: number; expires: string } | undefined {
  try {
    return validate(Versioned, parseJson(files['timestamp.json'] ?? '', 'timestamp.json'), 'timestamp.json').signed;
  } catch {
    return undefined;
  }
}

export function packFiles(files: RosterFiles): PackedRoster {
  const bytes = Buffer.from(sortedJson({ version: 1, files }));
  if (bytes.length > MAX_ROSTER_BYTES) throw tooLarge('the roster', formatBytes(MAX_ROSTER_BYTES));
  return packRoster(bytes, newestVersion(files), claimedTimestamp(files)?.version ?? 0);
}

export async function unpackFiles(store: ReadableStore, manifest: Manifest): Promise<RosterFiles> {
  const what = `the roster of ${store.location}`;
  const [, blob] = isRosterManifest(manifest) ? blobsOf(manifest) : [];
  if (!blob) throw badRoster(what, 'its tag holds something else');
  if (blob.size > MAX_ROSTER_BYTES) throw tooLarge(what, formatBytes(MAX_ROSTER_BYTES));
  let files: RosterFiles;
  try {
    ({ files } = validate(Packed, parseJson(await readSmallBlob(store, blob, MAX_ROSTER_BYTES), 'it'), 'it'));
  } catch (error) {
    throw badRoster(what, asProblem(error));
  }
  requireWithinLimits(files, what);
  return files;
}
