import { invalid } from '../../io/errors.ts';
import { countOf, listSome } from '../../io/text.ts';
import { type Asset, isSourceArchive } from '../config/asset.ts';
import type { Release, ReleaseFile } from '../github.ts';
import { fillIn } from '../lock/current.ts';
import { compareVersions, parseTag, type TagVersion } from './versions.ts';

const MOST_TAGS_SHOWN = 30;
const MOST_FILES_SHOWN = 200;

export interface Choice {
  release: Release;
  tag: string;
  version: string;
}

interface Candidate extends Choice {
  parsed: TagVersion;
}

function choiceOf(release: Release) {
  const parsed = parseTag(release.tag_name);
  return { release, tag: release.tag_name, version: parsed?.text ?? release.tag_name, parsed };
}

const isPrerelease = (release: Release) => release.prerelease || parseTag(release.tag_name)?.isUnstable;
const uploaded = ({ assets }: Release) => assets.filter(({ state = 'uploaded' }) => state === 'uploaded');

function findFile(template: string, choice: Choice): ReleaseFile | undefined {
  if (!isSourceArchive(template)) return uploaded(choice.release).find(({ name }) => name === fillIn(template, choice));
  const url = template === '!tarball' ? choice.release.tarball_url : choice.release.zipball_url;
  return url ? { name: template, browser_download_url: url } : undefined;
}

export function requireFile(template: string, choice: Choice): ReleaseFile {
  const file = findFile(template, choice);
  if (file) return file;
  const names = listSome(
    uploaded(choice.release).map(({ name }) => name),
    MOST_FILES_SHOWN,
  );
  throw invalid('NO_SUCH_FILE', `release ${choice.tag} has no file ${fillIn(template, choice)}; it has ${names}`, {
    hint: 'Correct the name under `platform`, or narrow `version`.',
  });
}

/** Highest first. */
function candidates(asset: Asset, releases: Release[]): Candidate[] {
  const { requirement, tag_prefix: prefix } = asset;
  const versioned = releases
    .map(choiceOf)
    .filter((choice): choice is Candidate => choice.parsed !== undefined)
    .filter(({ parsed }) => prefix === undefined || prefix === parsed.prefix || prefix === `${parsed.prefix}v`);
  // Beside real versions, a tag such as 20240105 would always be the highest.
  const comparable = versioned.some(({ parsed }) => !parsed.isCounter)
    ? versioned.filter(({ parsed }) => !parsed.isCounter)
    : versioned;
  return comparable
    .filter(({ parsed }) => requirement.allows(parsed))
    .filter(({ release, parsed }) => !isPrerelease(release) || asset.prerelease || requirement.asksFor(parsed))
    .sort((a, b) => compareVersions(b.parsed, a.parsed));
}

function noMatch(asset: Asset, releases: Release[]): Error {
  const tags = (wanted: (release: Release) => unknown) => releases.filter(wanted).map(({ tag_name }) => tag_name);
  const finished = tags((release) => !release.draft && !isPrerelease(release));
  const early = tags((release) => !release.draft && isPrerelease(release));
  const also = early.length > 0 ? `; ${countOf(early.length, 'prerelease')}: ${listSome(early, 5)}` : '';
  const message = `no release of ${asset.repo} matches "${asset.version}". Releases: ${listSome(finished, MOST_TAGS_SHOWN)}${also}`;
  return invalid('NO_SUCH_RELEASE', message, { hint: `Change \`version\`${also && ', or set `prerelease = true`'}.` });
}

/** A repository may release several products, as `cli-v1.2.0` and `sdk-v3.0.0`. The files tell which one is meant. */
function amongProducts(asset: Asset, leaders: Candidate[]): Candidate | undefined {
  const templates = Object.values(asset.platform);
  const plain = leaders.find(({ parsed }) => parsed.prefix === '');
  if (!templates.every(isSourceArchive)) {
    return (
      leaders.find((leader) => templates.some((name) => !isSourceArchive(name) && findFile(name, leader))) ??
      plain ??
      leaders[0]
    );
  }
  if (plain || leaders.length <= 1) return plain ?? leaders[0];
  const tags = listSome(
    leaders.map(({ tag }) => tag),
    MOST_TAGS_SHOWN,
  );
  throw invalid('AMBIGUOUS_RELEASE', `${asset.repo} tags several products: ${tags}`, {
    hint: `Choose one, as with tag_prefix = "${leaders[0]?.parsed.prefix}".`,
  });
}

/** The release with exactly the tag that `version` names, else the highest version that it allows. */
export function pickRelease(asset: Asset, all: Release[]): Choice {
  const releases = all.filter(({ draft }) => !draft || asset.draft);
  const named = releases.find(({ tag_name }) => tag_name === asset.requirement.tag);
  if (named?.tag_name.startsWith(asset.tag_prefix ?? '')) return choiceOf(named);
  const leaders = new Map<string, Candidate>();
  for (const candidate of candidates(asset, releases)) {
    if (!leaders.has(candidate.parsed.prefix)) leaders.set(candidate.parsed.prefix, candidate);
  }
  const choice = amongProducts(asset, [...leaders.values()]);
  if (choice) return choice;
  throw noMatch(asset, all);
}
