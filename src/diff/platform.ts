import type { Context } from '../io/context.ts';
import { mapParallel } from '../io/parallel.ts';
import { countOf, printable } from '../io/text.ts';
import { blobsOf, totalSize } from '../oci/manifest.ts';
import { formatPlatform } from '../oci/platform.ts';
import { compareByLayer } from './by-layer.ts';
import { describeCause } from './causes.ts';
import type { Findings } from './findings.ts';
import { compareFlattened } from './flattened.ts';
import { type LayerMatch, matchLayers, type OpenImage } from './layer-match.ts';
import { compareMetadata } from './metadata.ts';
import type { Rules } from './options.ts';
import { PackageDatabase } from './packages.ts';
import type { DiffVerdict, MetadataDifference, PlatformDiff } from './result.ts';
import { readShared } from './shared-layer.ts';

export interface PlatformOutcome {
  diff: PlatformDiff;
  match: LayerMatch;
  findings: Findings;
  tolerated: number;
}

interface FileOutcome {
  findings: Findings;
  sameFiles: boolean;
  sharedWereRead: boolean;
}

async function compareFiles(
  match: LayerMatch,
  database: PackageDatabase,
  rules: Rules,
  context: Context,
): Promise<FileOutcome> {
  if (rules.flatten) {
    const findings = await compareFlattened(match, database, rules, context);
    return {
      findings,
      sameFiles: findings.substantial === 0,
      sharedWereRead: match.onlyA.length + match.onlyB.length > 0,
    };
  }
  const { findings, moved, mayHideMore } = await compareByLayer(match, database, rules, context);
  if ((match.aligned && !moved && !mayHideMore) || findings.substantial > findings.loneFolders) {
    return { findings, sameFiles: findings.substantial === 0, sharedWereRead: false };
  }
  // The same entries in other layers can add up to other files, and a hidden entry can change a path that is shown.
  // Only the final file systems can tell.
  const final = await compareFlattened(match, database, rules, context);
  return {
    findings: final.substantial > 0 ? final : findings,
    sameFiles: final.substantial === 0,
    sharedWereRead: true,
  };
}

function verdictOf(a: OpenImage, b: OpenImage, match: LayerMatch, sameFiles: boolean): DiffVerdict {
  if (!sameFiles) return 'different';
  if (a.manifest.digest === b.manifest.digest) return 'same-digest';
  const sameTars = match.aligned && match.a.every((layer, i) => layer.diffId === match.b[i]?.diffId);
  return sameTars ? 'same-layers' : 'same-files';
}

function layeringOf({ a, b }: LayerMatch): MetadataDifference {
  const [x, y] = [countOf(a.length, 'layer'), a.length === b.length ? 'in other places' : countOf(b.length, 'layer')];
  return { where: 'manifest', field: 'layers', a: x, b: y, cause: 'layering' };
}

function downloadOf(a: OpenImage, b: OpenImage): PlatformDiff['download'] {
  const held = new Set(blobsOf(a.manifest).map(({ digest }) => digest));
  const needed = blobsOf(b.manifest).filter(({ digest }) => !held.has(digest));
  const layers = needed.filter(({ digest }) => digest !== b.manifest.body.config.digest).length;
  return { bytes: totalSize(needed), layers, totalBytes: totalSize(blobsOf(b.manifest)) };
}

/** Compares two images of one platform. */
export async function comparePlatform(
  a: OpenImage,
  b: OpenImage,
  rules: Rules,
  context: Context,
): Promise<PlatformOutcome> {
  const match = matchLayers(a, b, rules.readAll);
  const database = new PackageDatabase();
  const { findings, sameFiles, sharedWereRead } = await compareFiles(match, database, rules, context);
  for (const pair of rules.readAll ? match.shared : []) {
    await mapParallel(pair, 2, (copy) => readShared(copy, pair, new Set(), database, context));
  }

  const metadata = await compareMetadata(a, b, match, rules);
  // As in diffoci, the same entries may be split over more layers, but not shuffled among as many.
  const splitOtherwise = match.a.length !== match.b.length && !rules.strict;
  if (!match.aligned) metadata.add(layeringOf(match), rules.flatten || splitOtherwise);
  if (rules.strict && a.manifest.digest !== b.manifest.digest && metadata.listed.length + findings.count === 0) {
    metadata.add({ where: 'manifest', field: 'digest', a: a.manifest.digest, b: b.manifest.digest, cause: 'encoding' });
  }

  const packages = database.versionChanges();
  const files = findings.files(database, packages ?? []);
  const causes = new Map(findings.causes);
  for (const { cause } of metadata.listed) if (cause) causes.set(cause, (causes.get(cause) ?? 0) + 1);
  const diff: PlatformDiff = {
    platform: printable(formatPlatform(b.platform)),
    a: a.manifest.digest,
    b: b.manifest.digest,
    verdict: verdictOf(a, b, match, sameFiles),
    metadata: metadata.listed,
    files,
    unlisted: findings.count - findings.listed.length,
    packages: packages ?? [],
    versionsCompared: packages !== undefined,
    causes: [...causes].filter(([, count]) => count > 0).map(([id, count]) => describeCause(id, count)),
    layers: {
      a: match.a.length,
      b: match.b.length,
      shared: match.shared.length,
      read: match.onlyA.length + match.onlyB.length + (sharedWereRead || rules.readAll ? match.shared.length : 0),
    },
    download: downloadOf(a, b),
  };
  return { diff, match, findings, tolerated: findings.tolerated + metadata.tolerated };
}
