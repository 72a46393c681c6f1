// People trust `safe/`, so whatever is in it that no bot has put there is reported. It is never moved or deleted.
import { keyOf } from './memory.ts';
import { RECORDS, SAFE } from './names.ts';
import type { Pass } from './pass.ts';
import { digestOf, type Entry, isTrouble, type Path, readWhole, type Share } from './share.ts';
import { walk } from './walk.ts';

const MAX_RESULT_BYTES = 4_000_000_000;

/** Returns how many such files there are. `top` is the listing of the share. */
export async function countStrays(pass: Pass, share: Share, top: Entry[]): Promise<number> {
  const { memory } = pass.bot;
  const safe = top.find(({ name }) => name === SAFE);
  if (!safe) return 0;

  // A record is found by content, so people may rename results and sort them into folders.
  async function hasRecord(path: Path, entry: Entry): Promise<boolean> {
    const { kind, name, size } = entry;
    if (kind !== 'file' || !/\.(pdf|txt)$/i.test(name) || size > MAX_RESULT_BYTES) return false;
    const digest = await digestOf(readWhole(share, path, entry), size);
    return digest !== undefined && (await share.stat([...RECORDS, digest])) !== undefined;
  }

  async function visit(path: Path, entry: Entry) {
    if (entry.kind === 'folder') return 'enter';
    const key = keyOf(share.id, path, entry.stamp);
    // A foreign file is checked again each day, in case its record was only out of reach.
    let isOurs = memory.verdicts.get(key) ?? (memory.olderVerdicts.get(key) || undefined);
    try {
      isOurs ??= await hasRecord(path, entry);
    } catch (error) {
      if (isTrouble(error, 'OUTAGE')) throw error;
      // Another bot may have taken its result back.
      if (await share.stat(path)) pass.fail(share, path, error);
      return 'busy';
    }
    memory.verdicts.set(key, isOurs);
    if (!isOurs) pass.reportOnce(share, path, 'a file in safe/ was not made by the bot');
    return isOurs ? 'quiet' : 'stray';
  }

  const onError = (path: Path, error: unknown) => pass.fail(share, path, error);
  // A result lies one level deeper than its original did.
  return walk(share, [], [safe], { visit, onError, folders: memory.folders, extraDepth: 1 });
}
