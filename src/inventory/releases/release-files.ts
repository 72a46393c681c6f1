// Finds the files that an asset names in one release.
import { invalid } from '../../io/errors.ts';
import { listSome } from '../../io/text.ts';
import { type Asset, isSourceArchive } from '../config/asset.ts';
import type { Release, ReleaseFile } from '../github.ts';
import { fillIn } from '../lock/current.ts';
import { parseTag, spellingsOf } from './tag.ts';

const MOST_FILES_SHOWN = 200;

export interface Choice {
  release: Release;
  tag: string;
  /** What `{version}` stands for. */
  version: string;
}

const uploaded = ({ assets }: Release) => assets.filter(({ state = 'uploaded' }) => state === 'uploaded');

function findFile(template: string, choice: Choice): ReleaseFile | undefined {
  if (!isSourceArchive(template)) return uploaded(choice.release).find(({ name }) => name === fillIn(template, choice));
  const url = template === '!tarball' ? choice.release.tarball_url : choice.release.zipball_url;
  return url ? { name: template, browser_download_url: url } : undefined;
}

/** Every release has source archives, so they count only for an asset that wants nothing else. */
export function hasWantedFile({ platform }: Asset, choice: Choice): boolean {
  const uploads = Object.values(platform).filter((template) => !isSourceArchive(template));
  return uploads.length === 0 || uploads.some((template) => findFile(template, choice));
}

/** With the spelling of the version that the release's files use. */
export function choiceOf(asset: Asset, release: Release): Choice {
  const tag = release.tag_name;
  const parsed = parseTag(tag);
  const spelledAs = (version: string) => ({ release, tag, version });
  const choices = [...(parsed ? spellingsOf(parsed) : []), tag].map(spelledAs);
  return choices.find((choice) => hasWantedFile(asset, choice)) ?? spelledAs(parsed?.text ?? tag);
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
