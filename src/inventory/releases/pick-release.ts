// Chooses an asset's release. Where the tags can be ordered in two ways, it refuses and says how to choose.
import type { Context } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { countOf, listSome } from '../../io/text.ts';
import { type Asset, isSourceArchive } from '../config/asset.ts';
import type { Release } from '../github.ts';
import { type Listing, listReleases, releaseByTag } from './list-releases.ts';
import { type Choice, choiceOf, hasWantedFile } from './release-files.ts';
import { compareNumbers, compareVersions, parseTag, STAGE, type TagVersion } from './tag.ts';

const MOST_TAGS_SHOWN = 30;

interface Candidate extends Choice {
  parsed: TagVersion;
  /** Zero for the release that was published last. */
  age: number;
}

const isPrerelease = (release: Release) => release.prerelease || parseTag(release.tag_name)?.stage === STAGE.unstable;
const tagsOf = (choices: Choice[]) =>
  listSome(
    choices.map(({ tag }) => tag),
    MOST_TAGS_SHOWN,
  );

function isOfSeries({ tag_prefix: prefix, tag_suffix: suffix }: Asset, parsed: TagVersion): boolean {
  if (prefix !== undefined && prefix !== parsed.prefix && prefix !== `${parsed.prefix}v`) return false;
  if (suffix === undefined) return true;
  return suffix === '' ? parsed.suffix === '' : parsed.suffix.startsWith(suffix);
}

/** Highest first. */
function candidates(asset: Asset, releases: Release[]): Candidate[] {
  const { requirement } = asset;
  const versioned = releases.flatMap((release, age) => {
    const parsed = parseTag(release.tag_name);
    return parsed && isOfSeries(asset, parsed) ? { ...choiceOf(asset, release), parsed, age } : [];
  });
  const allowed = versioned
    .filter(({ parsed }) => requirement.allows(parsed))
    .filter(({ release, parsed }) => !isPrerelease(release) || asset.prerelease || requirement.asksFor(parsed));
  // A tag such as 20240105 would outrank every real version. So it counts only if the repository has no real versions,
  // or if none matches and `version` is exact or looks like such a tag.
  const real = allowed.filter(({ parsed }) => !parsed.isCounter);
  const wantsCounter = real.length === 0 && (requirement.exact !== undefined || /^\D*\d{4}/.test(asset.version));
  const comparable = wantsCounter || versioned.every(({ parsed }) => parsed.isCounter) ? allowed : real;
  const isAsTyped = ({ parsed }: Candidate) => Number(parsed.text === requirement.exact?.text);
  return comparable.sort((a, b) => compareVersions(b.parsed, a.parsed) || isAsTyped(b) - isAsTyped(a));
}

function noMatch(asset: Asset, { releases, isCut }: Listing): Error {
  const tags = (wanted: (release: Release) => unknown) => releases.filter(wanted).map(({ tag_name }) => tag_name);
  const finished = tags((release) => !release.draft && !isPrerelease(release));
  const early = tags((release) => !release.draft && isPrerelease(release));
  const also = early.length > 0 ? `; ${countOf(early.length, 'prerelease')}: ${listSome(early, 5)}` : '';
  const message = `no release of ${asset.repo} matches "${asset.version}". Releases: ${listSome(finished, MOST_TAGS_SHOWN)}${also}`;
  const older = isCut ? ` For one older than the newest ${releases.length}, give its whole tag.` : '';
  return invalid('NO_SUCH_RELEASE', message, {
    hint: `Change \`version\`${also && ', or set `prerelease = true`'}.${older}`,
  });
}

/** A repository may release several products, as `cli-v1.2.0` and `sdk-v3.0.0`. The files tell which one is meant. */
function amongProducts(asset: Asset, all: Candidate[]): Candidate | undefined {
  const byPrefix = new Map<string, Candidate>();
  for (const each of all) if (!byPrefix.has(each.parsed.prefix)) byPrefix.set(each.parsed.prefix, each);
  const [leaders, plain] = [[...byPrefix.values()], byPrefix.get('')];
  if (!Object.values(asset.platform).every(isSourceArchive)) {
    // If the product's highest release lacks the file, that is an error. An older product must not stand in for it.
    const withFile = all.find((each) => hasWantedFile(asset, each));
    return withFile ? byPrefix.get(withFile.parsed.prefix) : (plain ?? leaders[0]);
  }
  if (plain || leaders.length <= 1) return plain ?? leaders[0];
  throw invalid('AMBIGUOUS_RELEASE', `${asset.repo} tags several products: ${tagsOf(leaders)}`, {
    hint: `Choose one, as with tag_prefix = "${leaders[0]?.parsed.prefix}".`,
  });
}

/** A key that is equal for successive builds of one kind, such as `+fips1` and `+fips2`, or `3.5` and `3.5a`. */
function lineOf({ parsed: { stage, label, build } }: Candidate): string {
  const words = (text: string) => text.replace(/[\d._-]+/g, '');
  return `${stage === STAGE.variant ? words(label) : ''}+${words(build)}`;
}

/** Chooses among the stable releases that have the same version numbers as the highest one. */
function amongBuilds(asset: Asset, highest: Candidate, all: Candidate[]): Candidate {
  const twins = all.filter(
    ({ parsed }) =>
      parsed.prefix === highest.parsed.prefix &&
      parsed.stage !== STAGE.unstable &&
      compareNumbers(parsed, highest.parsed) === 0,
  );
  const builds = twins.filter((twin) => hasWantedFile(asset, twin));
  const [first = highest] = builds;
  const plain = builds.find(({ parsed }) => parsed.suffix === '');
  // A build published before the plain version is a prerelease: `1.0b` was a beta, while `3.5a` patches `3.5`.
  const later = builds.filter(({ age, parsed }) => !plain || (age <= plain.age && parsed.stage !== STAGE.variant));
  const rival = later.find((build) => lineOf(build) !== lineOf(later[0] ?? first));
  if (!rival) return later[0] ?? first;
  const suffix = (rival.parsed.suffix || first.parsed.suffix).replace(/[\d.]+$/, '');
  throw invalid('AMBIGUOUS_RELEASE', `${asset.repo} has several builds of one version: ${tagsOf(later)}`, {
    hint: `Choose a kind, as with tag_suffix = "${suffix}"${plain ? ' or "" for the plain one' : ''}, or give a whole tag as \`version\`.`,
  });
}

/** Whether `newer` is numbered so differently that its lower number says nothing. */
function isOfOtherScheme(newer: TagVersion | undefined, chosen: TagVersion): boolean {
  if (!newer) return true;
  if (newer.isCounter !== chosen.isCounter) return true;
  if (compareNumbers(newer, chosen) >= 0) return false;
  // Dates compare only if they start with the year, and are written alike.
  const leadingDate = ({ text }: TagVersion) => /^(19|20)\d{2,}/.exec(text)?.[0];
  if (leadingDate(chosen)) return leadingDate(chosen)?.length !== leadingDate(newer)?.length;
  if (newer.prefix !== chosen.prefix) return false;
  const endsInYear = /^[0-3]?\d[._-][0-3]?\d[._-]20\d\d$/.test(chosen.text);
  // After 1.05, the tag 1.1 is a decimal fraction.
  const isDecimal = /^\d+\.0\d+$/.test(chosen.text) && /^\d+\.\d$/.test(newer.text);
  return endsInYear || (isDecimal && newer.numbers[0] === chosen.numbers[0]);
}

/**
 * A range with no upper end asks for the newest, so a later release that cannot be compared must not be passed over.
 */
function refuseIfOvertaken(asset: Asset, chosen: Candidate, releases: Release[]): void {
  if (!asset.requirement.isOpenEnded) return;
  const newer = releases.slice(0, chosen.age).find((release) => {
    const [tag, parsed] = [release.tag_name, parseTag(release.tag_name)];
    // A tag without a digit, such as `latest`, is moved from one release to the next.
    if (!/\d/.test(tag) || isPrerelease(release) || !tag.startsWith(asset.tag_prefix ?? '')) return false;
    if (parsed ? !isOfSeries(asset, parsed) : asset.tag_prefix === '') return false;
    return isOfOtherScheme(parsed, chosen.parsed) && hasWantedFile(asset, choiceOf(asset, release));
  });
  if (!newer) return;
  const message = `cannot tell whether ${chosen.tag} or the later ${newer.tag_name} is the highest release of ${asset.repo}`;
  throw invalid('AMBIGUOUS_RELEASE', message, {
    hint: 'Give a whole tag as `version`, give the range an upper end, or set `tag_prefix`.',
  });
}

const isNamed = ({ requirement, tag_prefix = '' }: Asset, { tag_name }: Release) =>
  tag_name === requirement.tag && tag_name.startsWith(tag_prefix);

/** The release with exactly the tag that `version` names, else the highest version that it allows. */
export function pickRelease(asset: Asset, listing: Listing): Choice {
  const releases = listing.releases.filter(({ draft }) => !draft || asset.draft);
  const named = releases.find((release) => isNamed(asset, release));
  if (named) return choiceOf(asset, named);
  const all = candidates(asset, releases);
  const highest = amongProducts(asset, all);
  if (!highest) throw noMatch(asset, listing);
  const chosen = amongBuilds(asset, highest, all);
  refuseIfOvertaken(asset, chosen, releases);
  return chosen;
}

/** An exact pin is asked for by its likely tags first, since GitHub's list is slow and ends after 1,000 releases. */
export async function findRelease(asset: Asset, context: Context): Promise<Choice> {
  const { tag, exact } = asset.requirement;
  const prefix = asset.tag_prefix ?? '';
  const likely = exact ? [`${prefix.replace(/v$/, '')}v${exact.text}`, prefix + exact.text] : [];
  for (const name of new Set(tag?.startsWith(prefix) ? [tag, ...likely] : likely)) {
    const release = await releaseByTag(asset.repo, name, context);
    if (!release || (release.draft && !asset.draft)) continue;
    if (isNamed(asset, release)) return choiceOf(asset, release);
    const [candidate] = candidates(asset, [release]);
    if (candidate && hasWantedFile(asset, candidate)) return candidate;
  }
  return pickRelease(asset, await listReleases(asset.repo, context));
}
