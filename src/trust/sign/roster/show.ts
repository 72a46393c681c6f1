// `roster show`: a maintainers' folder with who must still sign, or the roster that a client follows.
import type { Context } from '../../../io/context.ts';
import { invalid } from '../../../io/errors.ts';
import { readStore } from '../../../oci/open.ts';
import type { ImageOptions } from '../../config/options.ts';
import { referenceOf, resolveImage } from '../../config/resolve.ts';
import { claimedTimestamp } from '../../formats/roster-store.ts';
import { followRoster } from '../../verify/roster/follow.ts';
import { knownRoster, type RosterTrust } from '../../verify/roster/known.ts';
import { changesBetween, type RosterSummary, summaryOf } from './describe.ts';
import { hasGoodTimestamp, metadataFolder, type RosterFolder, readFolder, type Waiting, waitingFor } from './folder.ts';

export type PinOptions = Pick<ImageOptions, 'image' | 'name' | 'config' | 'roster'>;

export interface ShowRosterOptions extends PinOptions {
  /**
   * The maintainers' folder. Without it, the pinned roster is shown as its source serves it, or offline as it is known.
   */
  dir?: string;
}

export interface RosterStatus extends RosterSummary {
  /** Whether clients would take it. For a folder: whether it can be published. */
  complete: boolean;
  /** Who must still sign it. */
  waiting: Waiting[];
  /** For a folder: what this version changes. */
  changes?: string[];
  /** For a folder with freshness: until when its timestamp holds. */
  freshUntil?: string | undefined;
}

export function statusOf(folder: RosterFolder, dir = '.'): RosterStatus {
  const { newest, previous, files } = folder;
  if (!newest) {
    throw invalid('BAD_ROSTER', `${metadataFolder(dir)} holds no roster yet`, {
      hint: 'Run `sandseal roster sign` first.',
    });
  }
  const { roster } = newest;
  const complete = hasGoodTimestamp(folder);
  const freshUntil = complete && roster.sandseal.freshness ? claimedTimestamp(files)?.expires : undefined;
  return {
    ...summaryOf(roster),
    complete,
    waiting: waitingFor(folder),
    changes: changesBetween(previous, roster),
    freshUntil,
  };
}

export async function resolvePinned({ image, name, config, roster }: PinOptions, given: Context) {
  const resolved = await resolveImage({ image, name, config, roster }, given);
  if (resolved.trust.roster !== undefined) return { ...resolved, trust: resolved.trust as RosterTrust };
  throw invalid('USAGE', `no roster is pinned for ${resolved.trust.name}`, {
    hint: "Name the roster's folder, or pass --roster FILE.",
  });
}

export async function showRoster(options: ShowRosterOptions = {}, given: Context = {}): Promise<RosterStatus> {
  if (options.dir !== undefined) return statusOf(await readFolder(options.dir), options.dir);
  const image = await resolvePinned(options, given);
  const { trust, context, source } = image;
  const { roster } = await (source && !context.offline
    ? readStore(referenceOf(image), context, (store) => followRoster(store, trust, { keep: 'never' }, context))
    : knownRoster(trust, context));
  return { ...summaryOf(roster), complete: true, waiting: [] };
}
