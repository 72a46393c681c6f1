// Asks GitHub for the releases that an asset may come from.
import * as v from 'valibot';
import { type Context, debug, warn } from '../../io/context.ts';
import { hasCode } from '../../io/errors.ts';
import { type Answer, apiUrl, getPage, pageGuard, type Release, ReleaseSchema } from '../github.ts';

/** Each divides the one before, so that a smaller page starts exactly where the larger ones ended. */
const PAGE_SIZES = [100, 20, 5];
/** GitHub gives up on an answer after ten seconds, which a hundred releases with many files can take. */
const TOO_HEAVY = [502, 504];
const PAST_THE_END = 422;

export interface Listing {
  /** Newest first. */
  releases: Release[];
  /** The repository has older releases, which GitHub does not list. */
  isCut: boolean;
}

/** GitHub lists by the date of the tag's commit, which two tags may share. A draft is not yet published. */
function newestFirst(releases: Release[]): Release[] {
  const timeOf = ({ published_at }: Release) => Date.parse(published_at ?? '') || Number.MAX_SAFE_INTEGER;
  return releases.sort((a, b) => timeOf(b) - timeOf(a));
}

/** All that GitHub gives: they come by date, so the highest version may be on any page. */
export async function listReleases(repo: string, context: Context): Promise<Listing> {
  const releases: Release[] = [];
  const visit = pageGuard();
  for (const size of PAGE_SIZES) {
    const page = Math.floor(releases.length / size) + 1;
    let url: URL | undefined = apiUrl(`repos/${repo}/releases?per_page=${size}&page=${page}`, context);
    while (url) {
      visit(url);
      const expected = [...(size === PAGE_SIZES.at(-1) ? [] : TOO_HEAVY), ...(releases.length ? [PAST_THE_END] : [])];
      const answer: Answer<Release[]> = await getPage(url, v.array(ReleaseSchema), context, expected);
      if (answer.status === PAST_THE_END) {
        warn(context, `GitHub lists only the newest ${releases.length} releases of ${repo}. Older ones do not count.`);
        return { releases: newestFirst(releases), isCut: true };
      }
      if (!answer.page) break;
      for (const release of answer.page) releases.push(release);
      url = answer.next;
    }
    if (!url) break;
    debug(context, `a page of ${size} releases of ${repo} was too much for GitHub`);
  }
  return { releases: newestFirst(releases), isCut: false };
}

/** One request, however old the release is. GitHub finds no draft this way. */
export async function releaseByTag(repo: string, tag: string, context: Context): Promise<Release | undefined> {
  try {
    const url = apiUrl(`repos/${repo}/releases/tags/${encodeURIComponent(tag)}`, context);
    const { page } = await getPage(url, ReleaseSchema, context);
    return page?.tag_name === tag ? page : undefined;
  } catch (error) {
    // The caller falls back on the list of releases, which can tell a missing repository from a missing tag.
    if (hasCode(error, 'NOT_FOUND', 'BAD_RESPONSE')) return undefined;
    throw error;
  }
}
