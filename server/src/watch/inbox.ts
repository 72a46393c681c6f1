// Finds the documents that people have put in a share, and tells which of them have finished uploading.
import { keyOf } from './memory.ts';
import { DANGERZONE, isIgnored, SAFE } from './names.ts';
import type { Pass } from './pass.ts';
import type { Entry, Path, Share } from './share.ts';
import { walk } from './walk.ts';

/** Some clients first write an empty file, and send its content much later. */
const EMPTY_FILE_SECONDS = 600;

export interface Arrival {
  path: Path;
  entry: Entry;
}

export async function findArrivals(pass: Pass, share: Share, top: Entry[]): Promise<Arrival[]> {
  const arrivals: Arrival[] = [];
  await walk(share, [], top, {
    folders: pass.bot.memory.folders,
    onError: (path, error) => pass.failToList(share, path, error),
    visit(path, entry) {
      const { name, kind } = entry;
      const isOwn = (spelling: string) => path.length === 1 && [SAFE, DANGERZONE].includes(spelling);
      if (isOwn(name) || (kind !== 'other' && isIgnored(name))) return 'quiet';
      // On a case-insensitive share `Safe` is `safe`, and the bot would convert its own results for ever.
      if (isOwn(name.toLowerCase())) pass.skip(share, path, "its name differs only in case from a folder of the bot's");
      else if (kind === 'other' || entry.isHardLinked) pass.skip(share, path, 'it is a link, or no ordinary file');
      else if (kind === 'folder') return 'enter';
      else arrivals.push({ path, entry });
      return 'busy';
    },
  });
  return arrivals;
}

/** A file's time may be missing or in the future, so it also counts how long the bot has seen it unchanged. */
export function isOldEnough({ bot }: Pass, share: Share, { path, entry }: Arrival): boolean {
  const key = keyOf(share.id, path, entry.stamp);
  const firstSeen = bot.memory.firstSeen.get(key) ?? Date.now();
  const age = Math.max(Date.now() - firstSeen, share.now() - (entry.time ?? Infinity));
  const isOld = age >= Math.max(bot.settings['settle-seconds'], entry.size === 0 ? EMPTY_FILE_SECONDS : 0) * 1000;
  if (!isOld) bot.memory.firstSeen.set(key, firstSeen);
  return isOld;
}
