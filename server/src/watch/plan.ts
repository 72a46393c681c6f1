// A plan says where a job's files go. Once it is stored, any bot can finish the job without converting again.
import * as v from 'valibot';
import { firstFree, makeFolders } from './folders.ts';
import { isPlainName, numbered, PROCESSED, REJECTED, rejectionNoteName, resultNames, SAFE } from './names.ts';
import { type Path, type Share, ShareError } from './share.ts';

const MAX_PLAN_BYTES = 200_000;

const Names = v.pipe(v.array(v.pipe(v.string(), v.check(isPlainName))), v.nonEmpty(), v.readonly());
const Sha256 = v.pipe(v.string(), v.regex(/^[\da-f]{64}$/));
const below = (...folders: Path[]) =>
  v.pipe(
    Names,
    v.check((path) => folders.some((top) => path.length > top.length && top.every((name, at) => path[at] === name))),
  );

// Every member of the share can write a plan, so its targets are held to the bot's own folders.
const Plan = v.object({
  format: v.literal(1),
  source: Names,
  /** What was converted. There is no digest of an original that was rejected unread. */
  digests: v.object({ original: v.optional(Sha256), result: v.optional(Sha256), note: v.optional(Sha256) }),
  targets: v.object({
    original: below(PROCESSED, REJECTED),
    result: v.optional(below([SAFE])),
    note: v.optional(below([SAFE], REJECTED)),
  }),
});

export type Plan = Omit<v.InferOutput<typeof Plan>, 'source' | 'targets'> & { source: Path; targets: Targets };
type Targets = { original: Path; result?: Path; note?: Path };

/** Returns undefined if the plan is invalid, or a crash cut it short. Such a plan was never acted on. */
export async function readPlan(bytes: AsyncIterable<Uint8Array>): Promise<Plan | undefined> {
  let text = Buffer.alloc(0);
  for await (const chunk of bytes) {
    text = Buffer.concat([text, chunk]);
    if (text.length > MAX_PLAN_BYTES) return undefined;
  }
  let stored: { format?: unknown } | null;
  try {
    stored = JSON.parse(text.toString());
  } catch {
    return undefined;
  }
  if (Number(stored?.format) > 1) throw new ShareError('SHARE_FAILED', 'a newer sandseal-server began this job');
  return v.is(Plan, stored) ? stored : undefined;
}

/** Finds free names, with the same number for the original and its result. Those in `kept` stay as they are. */
export async function chooseTargets(
  share: Share,
  { source, digests }: Omit<Plan, 'targets'>,
  kept: Partial<Targets> = {},
): Promise<Targets> {
  const [folders, name] = [source.slice(0, -1), source.at(-1) ?? ''];
  const filed = await makeFolders(share, digests.result ? PROCESSED : REJECTED, folders);
  const safe = digests.result && (await makeFolders(share, [SAFE], folders));
  return firstFree(async (number) => {
    const original = [...filed, numbered(name, number)];
    if (await share.stat(original)) return undefined;
    const choices = safe
      ? resultNames(name, number).map(({ result, note }) => ({ result: [...safe, result], note: [...safe, note] }))
      : [{ result: undefined, note: [...filed, rejectionNoteName(name, number)] }];
    for (const { result, note } of choices) {
      // The note's name must be free even if there is no note, or an old one would seem to be about this result.
      const isTaken =
        (result && !kept.result && (await share.stat(result))) || (!kept.note && (await share.stat(note)));
      if (!isTaken && note.join('/') !== original.join('/')) {
        return { original, result, note: digests.note ? note : undefined, ...kept };
      }
    }
    return undefined;
  });
}
