import type { Context } from '../io/context.ts';
import { countOf } from '../io/text.ts';
import { compareNames, type Input, withInputs } from './inputs.ts';
import { isStored } from './layer-match.ts';
import { MetadataFindings } from './metadata.ts';
import { type DiffOptions, type Rules, rulesOf } from './options.ts';
import { comparePlatform, type PlatformOutcome } from './platform.ts';
import { openReports, writeReports } from './report.ts';
import { type DiffResult, type DiffVerdict, type PlatformDiff, VERDICTS } from './result.ts';
import { pairImages, wantedPlatforms } from './select.ts';

const hasDifferences = ({ metadata, files }: PlatformDiff) => metadata.length + files.length > 0;

function overallVerdict(platforms: PlatformDiff[], above: MetadataFindings, rootsDiffer: boolean): DiffVerdict {
  if (above.listed.some(({ field }) => field.startsWith('platform '))) return 'different';
  const best = rootsDiffer ? 'same-layers' : 'same-digest';
  return VERDICTS.findLast((verdict) => verdict === best || platforms.some((one) => one.verdict === verdict)) ?? best;
}

/** Looks at the size of each unread layer on disk. A registry has checked its own. */
async function countAbsentLayers(inputs: Input[], outcomes: PlatformOutcome[]): Promise<number> {
  const local = inputs.filter(({ reference }) => reference.kind !== 'registry').map(({ store }) => store);
  const unread = outcomes.flatMap(({ match }) => match.shared.flat()).filter(({ store }) => local.includes(store));
  return (await Promise.all(unread.map(isStored))).filter((stored) => !stored).length;
}

/** Suggests --flatten or --read-all where the default comparison leaves a question open. */
function adviceOn({ verdict, layers, versionsCompared }: PlatformDiff, rules: Rules): string | undefined {
  if (verdict !== 'different' || rules.flatten) return undefined;
  if (layers.a !== layers.b)
    return "These are the layers' entries. --flatten compares the file systems that they add up to.";
  if (versionsCompared || layers.shared === 0 || rules.readAll) return undefined;
  return "Equal layers were not read. If dpkg's database is in one, --read-all names the packages.";
}

/** Compares two images, and says why they differ. It rejects only when it could not find out. */
export async function diffImages(options: DiffOptions, context: Context = {}): Promise<DiffResult> {
  const rules = rulesOf(options);
  const wanted = wantedPlatforms(options);
  const reports = await openReports(options, context);
  return withInputs(options, context, async (a, b) => {
    const above = new MetadataFindings(rules);
    compareNames(a, b, above);
    const { pairs, whole, note } = await pairImages(a, b, wanted, above);
    const outcomes: PlatformOutcome[] = [];
    for (const [x, y] of pairs) outcomes.push(await comparePlatform(x, y, rules, context));
    const absent = await countAbsentLayers([a, b], outcomes);

    const platforms = outcomes.map(({ diff }) => diff);
    const rootsDiffer = whole && a.root.digest !== b.root.digest;
    const isExplained = above.listed.some(({ where }) => where === 'index') || platforms.some(hasDifferences);
    if (rules.strict && rootsDiffer && !isExplained) {
      above.add({ where: 'index', field: 'digest', a: a.root.digest, b: b.root.digest });
    }
    const notes = [
      note,
      absent > 0 && `Not stored, but equal by digest: ${countOf(absent, 'layer')}.`,
      ...platforms.map((one) => adviceOn(one, rules)),
    ];
    const result: DiffResult = {
      version: 1,
      verdict: overallVerdict(platforms, above, rootsDiffer),
      equal: above.listed.length === 0 && !platforms.some(hasDifferences),
      a: { reference: options.a, digest: a.root.digest },
      b: { reference: options.b, digest: b.root.digest },
      metadata: above.listed,
      platforms,
      hidden: outcomes.reduce((sum, { findings }) => sum + findings.hidden, 0),
      tolerated: outcomes.reduce((sum, { tolerated }) => sum + tolerated, above.tolerated),
      notes: [...new Set(notes.filter((text) => typeof text === 'string'))],
    };
    await writeReports(reports, result, outcomes, context);
    return result;
  });
}
