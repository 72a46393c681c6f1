import type { Context } from '../io/context.ts';
import type { ByteString } from '../io/tar/entry.ts';
import { changesBetween } from './aspects.ts';
import type { FileRecord } from './file-record.ts';
import { type FileNode, FileSystem, walkBoth } from './file-system.ts';
import { Findings } from './findings.ts';
import type { LayerMatch } from './layer-match.ts';
import { type Layer, readLayers } from './layer-reader.ts';
import { showPath } from './names.ts';
import type { Rules } from './options.ts';
import type { PackageDatabase } from './packages.ts';
import { MAX_WAITING_TEXT_BYTES, pairEntries } from './pairing.ts';
import { readShared } from './shared-layer.ts';

/** Every entry of the layers that are not shared, in order, and the paths whose text was kept for a patch. */
async function readUnshared(match: LayerMatch, database: PackageDatabase, context: Context) {
  const records = { a: [] as FileRecord[], b: [] as FileRecord[] };
  const withText = new Set<ByteString>();
  let textBytes = 0;
  const limitText = (record: FileRecord, differs: boolean) => {
    if (!differs || textBytes + record.size > MAX_WAITING_TEXT_BYTES) record.text = undefined;
    if (record.text !== undefined) withText.add(record.path);
    textBytes += record.text?.length ?? 0;
  };
  await pairEntries(readLayers(match.onlyA, context), readLayers(match.onlyB, context), {
    hashAll: true,
    database,
    onPair(a, b) {
      for (const record of [a, b]) if (record) limitText(record, a?.content !== b?.content);
      if (a) records.a[a.index] = a;
      // Most entries are alike on both sides, and one record then serves both.
      if (b) records.b[b.index] = a?.layer === b.layer && changesBetween(a, b).length === 0 ? a : b;
    },
  });
  return { records, withText };
}

async function readFileSystems(match: LayerMatch, database: PackageDatabase, context: Context) {
  const { records, withText } = await readUnshared(match, database, context);
  const layers = { a: match.a.map((): FileRecord[] => []), b: match.b.map((): FileRecord[] => []) };
  for (const side of ['a', 'b'] as const) for (const record of records[side]) layers[side][record.layer]?.push(record);
  for (const pair of match.shared) {
    const shared = await readShared(await storedOf(pair), pair, withText, database, context);
    layers.a[pair[0].position] = layers.b[pair[1].position] = shared;
  }
  return [layers.a, layers.b].map((side) => {
    const files = new FileSystem();
    for (const [layer, entries] of side.entries()) files.apply(layer, entries);
    walkBoth(files.root, undefined, (path, node) => node?.names?.push(path));
    return files.root;
  });
}

const storedOf = async ([a, b]: [Layer, Layer]) => ((await a.store.hasBlob(a.blob)) ? a : b);

/** Names the set of hard links that a file belongs to. It is the same whichever of them the tar stored first. */
function hardLinks({ names = [] }: FileNode): string {
  return names.length > 1 ? `one file with ${showPath(names[0] ?? '')}` : 'a file of its own';
}

/** Compares the file systems that the layers add up to. */
export async function compareFlattened(
  match: LayerMatch,
  database: PackageDatabase,
  rules: Rules,
  context: Context,
): Promise<Findings> {
  const findings = new Findings(rules);
  if (match.onlyA.length + match.onlyB.length === 0) return findings;
  const [left, right] = await readFileSystems(match, database, context);
  walkBoth(left, right, (path, a, b) => {
    if (a && a.record === b?.record && !a.names && !b.names) return;
    // How the tar spelled and stored an entry leaves no trace in a file system.
    const settled = (node: FileNode | undefined) =>
      node && { ...node.record, path, layer: node.layer, spelling: '', format: '', ownerName: '', otherTimes: '' };
    const [x, y] = [settled(a), settled(b)];
    const changes = x && y ? changesBetween(x, y) : [];
    if (a && b && hardLinks(a) !== hardLinks(b)) changes.push({ aspect: 'link', a: hardLinks(a), b: hardLinks(b) });
    findings.add(x, y, changes);
  });
  return findings;
}
