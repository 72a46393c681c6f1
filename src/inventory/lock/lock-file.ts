// mazette fails on a field that it does not know in an entry, but ignores one at the top. So the entries are exactly
// mazette's, and all else is below `sandseal`.
import { join } from 'node:path';
import * as v from 'valibot';
import type { Context } from '../../io/context.ts';
import { invalid, SandsealError } from '../../io/errors.ts';
import { readTextFile, statIfExists, unlessMissing } from '../../io/files.ts';
import { isRecord, parseJson } from '../../io/json.ts';
import { type Output, openOutput } from '../../io/output.ts';
import { validate } from '../../io/validate.ts';
import { isPlatformKey } from '../config/platform.ts';
import type { Inventory } from '../config.ts';
import { Url } from '../github.ts';

const LOCK_VERSION = 1;
const MAX_LOCK_BYTES = 16 * 1024 * 1024;

const Checksum = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/, 'must be a SHA-256 in lower-case hex'));
const Table = v.custom<Record<string, unknown>>(isRecord, 'must be an object');
const Platform = v.pipe(v.string(), v.check(isPlatformKey, 'is not a platform'));

const Entry = v.object({
  repo: v.string(),
  download_url: Url,
  version: v.string(),
  checksum: Checksum,
  executable: v.optional(v.boolean(), false),
  destination: v.string(),
  extract: v.optional(
    v.union([
      v.object({ globs: v.array(v.string()), flatten: v.optional(v.boolean(), false), filetype: v.string() }),
      // mazette copies an empty list or table from the config.
      v.pipe(
        v.union([v.literal(false), v.strictTuple([]), v.strictObject({})]),
        v.transform(() => false as const),
      ),
    ]),
    false,
  ),
});

const Notes = v.object({
  /** Its name in the release, or `!tarball` or `!zipball`. */
  file: v.optional(v.string()),
  size: v.optional(v.number()),
  /** For a private asset, which only the API serves. */
  api_url: v.optional(Url),
  /** For a public source archive: where the API sent us. */
  direct_url: v.optional(Url),
  /** For a source archive: of its files, however they are packed. */
  contents_checksum: v.optional(Checksum),
  attested_by: v.optional(v.string()),
});

const AssetNotes = v.object({
  config_checksum: v.optional(Checksum),
  tag: v.optional(v.string()),
  files: v.record(Platform, Notes),
});

const Document = v.object({
  assets: Table,
  config_checksum: v.string(),
  sandseal: v.optional(v.looseObject({ version: v.number(), assets: v.optional(Table) })),
});

export type LockedFile = v.InferOutput<typeof Entry> & v.InferOutput<typeof Notes>;

export interface LockedAsset {
  /** Of the asset's own table. mazette's locks have neither this nor the tag. */
  configChecksum?: string;
  tag?: string;
  /** By platform. */
  files: Record<string, LockedFile>;
}

export interface Lock {
  configChecksum: string;
  assets: Map<string, LockedAsset>;
}

const mapValues = <From, To>(record: Record<string, From>, map: (value: From, key: string) => To) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value, key)]));

export function parseLock(text: string, source: string): Lock {
  const { assets, config_checksum, sandseal } = validate(Document, parseJson(text, source), source);
  if (sandseal && sandseal.version !== LOCK_VERSION) {
    throw invalid('NEWER_FORMAT', `${source} has format version ${sandseal.version}`, { hint: 'Upgrade sandseal.' });
  }
  const allNotes = new Map(Object.entries(sandseal?.assets ?? {}));
  const locked = Object.entries(assets).map(([name, fields]): [string, LockedAsset] => {
    const place = `${source}: asset '${name}'`;
    const notes = validate(v.optional(AssetNotes), allNotes.get(name), place);
    const entries = validate(v.record(Platform, Entry), fields, place);
    const files = mapValues(entries, (entry, platform) => ({ ...entry, ...notes?.files[platform] }));
    return [name, { configChecksum: notes?.config_checksum, tag: notes?.tag, files }];
  });
  return { configChecksum: config_checksum, assets: new Map(locked) };
}

export function formatLock(lock: Lock): string {
  const assets = Object.fromEntries(lock.assets);
  const part = (schema: typeof Entry | typeof Notes, { files }: LockedAsset) =>
    mapValues(files, (file) => v.parse(schema, file));
  const notesOf = (asset: LockedAsset) => ({
    config_checksum: asset.configChecksum,
    tag: asset.tag,
    files: part(Notes, asset),
  });
  const document = {
    assets: mapValues(assets, (asset) => part(Entry, asset)),
    config_checksum: lock.configChecksum,
    sandseal: { version: LOCK_VERSION, assets: mapValues(assets, notesOf) },
  };
  return `${JSON.stringify(document, null, 2)}\n`;
}

export const lockPath = ({ directory, lockName }: Inventory) => join(directory, lockName);

export async function readLock(inventory: Inventory): Promise<Lock | undefined> {
  const path = lockPath(inventory);
  const text = await unlessMissing(readTextFile(path, MAX_LOCK_BYTES));
  try {
    return text === undefined ? undefined : parseLock(text, path);
  } catch (cause) {
    if (!(cause instanceof SandsealError) || cause.hint) throw cause;
    // Overwriting a damaged lock would lose the checksums that reveal a changed file.
    const hint = 'Restore it from version control, or delete it and run `sandseal inventory lock`.';
    throw invalid(cause.code, cause.message, { cause, hint });
  }
}

/** A link is followed only to a lock that exists, so that a checkout cannot have a file made outside itself. */
export async function openLock(inventory: Inventory, context: Context): Promise<Output> {
  const path = lockPath(inventory);
  return openOutput(path, { needsFile: true, isDefault: !(await statIfExists(path)) }, context);
}
