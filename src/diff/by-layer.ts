import type { Context } from '../io/context.ts';
import type { ByteString } from '../io/tar/entry.ts';
import { changesBetween } from './aspects.ts';
import type { FileRecord } from './file-record.ts';
import { Findings } from './findings.ts';
import { HiddenEffects } from './hidden-effects.ts';
import type { LayerMatch } from './layer-match.ts';
import { readLayers } from './layer-reader.ts';
import type { Rules } from './options.ts';
import type { PackageDatabase } from './packages.ts';
import { pairEntries } from './pairing.ts';

/** Compares the entries of the layers that are not shared, whiteouts included, as the tars have them. */
export async function compareByLayer(
  match: LayerMatch,
  database: PackageDatabase,
  rules: Rules,
  context: Context,
): Promise<{ findings: Findings; moved: boolean; mayHideMore: boolean }> {
  const findings = new Findings(rules);
  const commonFolders = new Set<ByteString>();
  const furthest = { a: -1, b: -1 };
  let moved = false;

  const onBothSides = (a: FileRecord, b: FileRecord) => {
    const changes = changesBetween(a, b);
    if (a.type === 'directory' && b.type === 'directory') commonFolders.add(a.path);
    if (match.aligned && a.layer !== b.layer) {
      moved = true;
      changes.push({ aspect: 'layer', a: String(a.layer), b: String(b.layer) });
    } else if (a.index < furthest.a || b.index < furthest.b) {
      // Pairs arrive in both sides' order unless the orders differ. An added file alone moves nothing.
      changes.push({ aspect: 'order', a: `entry ${a.index}`, b: `entry ${b.index}` });
    } else if (!rules.hides(a.path)) Object.assign(furthest, { a: a.index, b: b.index });
    findings.add(a, b, changes);
  };
  const onOneSide = (a: FileRecord | undefined, b: FileRecord | undefined) => {
    const record = (a ?? b) as FileRecord;
    // Each layer lists the folders above its files, so one more layer repeats them.
    const isRepeat = record.type === 'directory' && commonFolders.has(record.path);
    moved ||= isRepeat;
    const listedIn = (side: FileRecord | undefined) => (side ? `also ${side.layer}` : 'no other');
    findings.add(a, b, isRepeat ? [{ aspect: 'layer', a: listedIn(a), b: listedIn(b) }] : []);
  };

  const effects = new HiddenEffects(rules);
  await pairEntries(readLayers(match.onlyA, context), readLayers(match.onlyB, context), {
    hashAll: false,
    database,
    onPair(a, b) {
      const { hidden } = findings;
      if (a && b) onBothSides(a, b);
      else onOneSide(a, b);
      for (const record of [a, b]) if (record) effects.see(record, findings.hidden > hidden);
    },
  });
  return { findings, moved, mayHideMore: effects.arePossible };
}
