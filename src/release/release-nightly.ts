// Which nightly to release, and whether it is still fresh.
import { resolveCommit } from '../build/git.ts';
import { COMMIT } from '../build/lock-file.ts';
import type { Context } from '../io/context.ts';
import { invalid, refused } from '../io/errors.ts';
import { compareText, countOf } from '../io/text.ts';
import { readStore } from '../oci/open.ts';
import { formatReference, locationOf, type Reference } from '../oci/reference.ts';
import { type PublishedImage, readPublishedImage } from './published-image.ts';

const DAY_MS = 24 * 60 * 60 * 1000;
const DEFAULT_MAX_AGE_DAYS = 7;
/** `YYYYMMDD-<version>-g<commit>`, or what `git describe` leaves of that in a repository without tags. */
const NIGHTLY_TAG = /^(\d{4})(\d\d)(\d\d)-(?:.*-g|g)?([0-9a-f]{7,64})$/;

async function fullCommit(revision: string, source: string, context: Context): Promise<string> {
  const commit = COMMIT.test(revision) ? revision : await resolveCommit(source, revision, context);
  if (commit) return commit;
  throw invalid('UNKNOWN_COMMIT', `git knows no commit "${revision.slice(0, 80)}" in ${source}`, {
    hint: 'Pass the whole hash with --commit, or point --source at a checkout that has it.',
  });
}

async function newestTagFor(commit: string, reference: Reference, context: Context): Promise<string> {
  const tags = await readStore(reference, context, (store) => store.listTags());
  const isForCommit = (tag: string) => commit.startsWith(NIGHTLY_TAG.exec(tag)?.[4] ?? '-');
  const newest = tags.filter(isForCommit).sort(compareText).at(-1);
  if (newest) return newest;
  throw refused('NO_NIGHTLY', `${locationOf(reference)} has no nightly for the commit ${commit}`, {
    hint: 'Run the nightly workflow on that commit, choose another with --commit, or name a tag.',
  });
}

/** A tag is only a hint: it is the provenance that must name `commit`. */
export async function findNightly(
  reference: Reference,
  source: string,
  revision: string | undefined,
  context: Context,
) {
  const isNamed = Boolean(reference.tag ?? reference.digest);
  const wanted = revision ?? (isNamed ? undefined : 'HEAD');
  const commit = wanted === undefined ? undefined : await fullCommit(wanted, source, context);
  const tag = commit && !isNamed ? await newestTagFor(commit, reference, context) : reference.tag;
  return { nightly: await readPublishedImage(formatReference({ ...reference, tag }), context), tag, commit };
}

/** The age by the snapshot's date or by the date in the tag, whichever is older. */
function ageInDays({ date }: PublishedImage, tag = ''): number {
  const [, year, month, day] = NIGHTLY_TAG.exec(tag) ?? [];
  const times = [Date.parse(date), Date.parse(`${year}-${month}-${day}T23:59:59Z`)].filter(Number.isFinite);
  return Math.floor((Date.now() - Math.min(...times)) / DAY_MS);
}

export function refuseIfStale(
  nightly: PublishedImage,
  tag: string | undefined,
  latest: { date?: string } | undefined,
  maxAgeDays = DEFAULT_MAX_AGE_DAYS,
): void {
  if (!(maxAgeDays >= 0)) throw invalid('USAGE', 'the greatest age must be 0 days or more');
  const age = ageInDays(nightly, tag);
  if (age > maxAgeDays) {
    throw refused('STALE', `${nightly.reference} is ${countOf(age, 'day')} old, and may lack security updates`, {
      hint: `Run the nightly again, or raise --max-age from ${maxAgeDays}.`,
    });
  }
  if (latest?.date && Date.parse(latest.date) > Date.parse(nightly.date)) {
    throw refused(
      'STALE',
      `${nightly.reference} has the packages of ${nightly.date}, and latest those of ${latest.date}`,
      {
        hint: 'Run the nightly again. To go back on purpose, use `sandseal sign --rollback --output` and `sandseal publish`.',
      },
    );
  }
}
