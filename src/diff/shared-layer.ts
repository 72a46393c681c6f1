import type { Context } from '../io/context.ts';
import type { ByteString } from '../io/tar/entry.ts';
import { asText, hashOf, MAX_TEXT_BYTES, readWhole } from './contents.ts';
import { type FileRecord, recordOf } from './file-record.ts';
import { type Layer, readLayers } from './layer-reader.ts';
import { plainPath } from './names.ts';
import type { PackageDatabase } from './packages.ts';

/** Reads one copy of a layer that both sides have. Of its text it keeps only that of the paths in `wanted`. */
export async function readShared(
  copy: Layer,
  [a, b]: [Layer, Layer],
  wanted: Set<ByteString>,
  database: PackageDatabase,
  context: Context,
): Promise<FileRecord[]> {
  const records: FileRecord[] = [];
  for await (const entry of readLayers([copy], context)) {
    const record = recordOf(entry, plainPath(entry.header.path));
    records.push(record);
    if (record.type !== 'file') continue;
    const keep = database.wants(record) || (record.size <= MAX_TEXT_BYTES && wanted.has(record.path));
    const bytes = keep ? await readWhole(entry.body) : undefined;
    record.content = await hashOf(bytes ? [bytes] : entry.body);
    if (!bytes) continue;
    record.text = asText(bytes);
    database.take({ a: { ...record, layer: a.position }, b: { ...record, layer: b.position } }, bytes);
  }
  return records;
}
