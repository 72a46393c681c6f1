// The small JSON files of the home folder.
import * as v from 'valibot';
import { invalid, messageOf } from './errors.ts';
import { readSmallFile, unlessMissing, type WriteOptions, writeFileAtomic } from './files.ts';
import { isRecord, parseJson, sortedJson } from './json.ts';
import { decodeText } from './text.ts';
import { validate } from './validate.ts';

const VERSION = 1;
const MAX_RECORD_BYTES = 4 * 1024 * 1024;

export type Fields<Entries extends v.ObjectEntries> = v.InferOutput<v.ObjectSchema<Entries, undefined>>;

export function refuseNewerFormat(json: unknown, known: number, source: string): void {
  if (!isRecord(json) || typeof json.version !== 'number' || json.version <= known) return;
  throw invalid('NEWER_FORMAT', `${source} has format version ${json.version}, and this sandseal reads ${known}`, {
    hint: 'Upgrade sandseal.',
  });
}

/** Undefined when there is no such file. `hint` says what to do about a damaged one. */
export async function readRecord<Entries extends v.ObjectEntries>(
  path: string,
  entries: Entries,
  hint?: string,
  limit = MAX_RECORD_BYTES,
): Promise<Fields<Entries> | undefined> {
  const bytes = await unlessMissing(readSmallFile(path, limit));
  if (!bytes) return undefined;
  let json: unknown;
  try {
    json = parseJson(decodeText(bytes, path), path);
    validate(v.object({ version: v.literal(VERSION) }), json, path);
    return validate(v.object(entries), json, path);
  } catch (cause) {
    refuseNewerFormat(json, VERSION, path);
    throw invalid('BAD_STATE', messageOf(cause), { cause, hint });
  }
}

/** For a file whose loss costs only time or disk space. A damaged one is treated as missing. */
export function readNote<Entries extends v.ObjectEntries>(
  path: string,
  entries: Entries,
): Promise<Fields<Entries> | undefined> {
  return readRecord(path, entries).catch(() => undefined);
}

export function writeRecord(path: string, fields: object, options?: WriteOptions): Promise<void> {
  return writeFileAtomic(path, `${sortedJson({ version: VERSION, ...fields }, 2)}\n`, options);
}
