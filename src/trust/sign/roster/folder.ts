// The maintainers' folder: roster.toml, and the metadata that is made from it.
import { mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { Key, Metadata, MetadataKind } from '@tufjs/models';
import { hasCode, invalid } from '../../../io/errors.ts';
import { readTextFile, unlessMissing, writeFileAtomic } from '../../../io/files.ts';
import { parseJson } from '../../../io/json.ts';
import {
  FRESHNESS_FILES,
  MAX_ROOT_BYTES,
  newestVersion,
  parseRoster,
  type Roster,
  type RosterFiles,
  rootFile,
  rootVersions,
  type TufKey,
} from '../../formats/roster.ts';
import { requireWithinLimits } from '../../formats/roster-store.ts';
import { checkFreshness } from '../../verify/roster/freshness.ts';
import { asRefusal, RootChain } from '../../verify/roster/root-chain.ts';
import type { Envelope } from './tuf-signing.ts';

export const metadataFolder = (dir: string) => join(dir, 'metadata');

export interface Version {
  roster: Roster;
  envelope: Envelope;
}

export interface RosterFolder {
  files: RosterFiles;
  /** The last version, signed or not, and the one before it. */
  newest?: Version | undefined;
  previous?: Roster | undefined;
  /** Only if every version has all its signatures. */
  chain?: RootChain | undefined;
}

/** Who must still sign a version, for one of the two roots that must agree to it. */
export interface Waiting {
  root: 'previous' | 'new';
  needed: number;
  /** The names of the keys that have not signed. */
  keys: string[];
}

export function versionOf(text: string, source: string): Version {
  return { roster: parseRoster(text, source), envelope: parseJson(text, source) as Envelope };
}

export function chainOf(files: RosterFiles, location: string): RootChain {
  const chain = new RootChain(files[rootFile(1)] ?? '', `version 1 of the roster of ${location}`);
  chain.follow(files, location);
  return chain;
}

function chainIfComplete(files: RosterFiles, location: string): RootChain | undefined {
  try {
    return chainOf(files, location);
  } catch (error) {
    if (!hasCode(error, 'ROSTER_THRESHOLD')) throw error;
    // Only the last version may be a draft.
    const { [rootFile(newestVersion(files))]: _draft, ...earlier } = files;
    if (newestVersion(earlier) > 0) chainOf(earlier, location);
    return undefined;
  }
}

export function folderOf(files: RosterFiles, dir: string): RosterFolder {
  const version = newestVersion(files);
  const read = (one: number) => versionOf(files[rootFile(one)] ?? '', join(metadataFolder(dir), rootFile(one)));
  if (version === 0) return { files };
  if (rootVersions(Object.keys(files)).length < version) {
    throw invalid('BAD_ROSTER', `${metadataFolder(dir)} lacks some of the versions from 1 to ${version}`, {
      hint: 'Restore them. A client needs each one to follow the roster.',
    });
  }
  return {
    files,
    newest: read(version),
    previous: version > 1 ? read(version - 1).roster : undefined,
    chain: chainIfComplete(files, dir),
  };
}

export async function readFolder(dir: string): Promise<RosterFolder> {
  const present = (await unlessMissing(readdir(metadataFolder(dir)))) ?? [];
  const names = [...rootVersions(present).map(rootFile), ...FRESHNESS_FILES.filter((name) => present.includes(name))];
  requireWithinLimits(Object.fromEntries(names.map((name) => [name, ''])), metadataFolder(dir));
  const files: RosterFiles = {};
  for (const name of names) files[name] = await readTextFile(join(metadataFolder(dir), name), MAX_ROOT_BYTES);
  return folderOf(files, dir);
}

export async function writeFiles(dir: string, files: RosterFiles): Promise<void> {
  await mkdir(metadataFolder(dir), { recursive: true });
  for (const [name, text] of Object.entries(files)) await writeFileAtomic(join(metadataFolder(dir), name), text);
}

/** The ids of the root keys of `holder` whose signatures on `envelope` are good. */
export function goodSigners(envelope: Envelope, holder: Roster): string[] {
  try {
    const draft = Metadata.fromJSON(MetadataKind.Root, envelope as never);
    return holder.roles.root.keyids.filter((id) => {
      const key = holder.keys[id];
      return key && isSignedBy(draft, id, key);
    });
  } catch (error) {
    throw asRefusal('the draft', error);
  }
}

function isSignedBy(draft: Parameters<Key['verifySignature']>[0], id: string, key: TufKey): boolean {
  try {
    Key.fromJSON(id, key).verifySignature(draft);
    return true;
  } catch {
    return false;
  }
}

export function waitingFor({ newest, previous }: RosterFolder): Waiting[] {
  if (!newest) return [];
  const holders = [
    ['previous', previous],
    ['new', newest.roster],
  ] as const;
  return holders.flatMap(([root, holder]) => {
    if (!holder) return [];
    const signed = goodSigners(newest.envelope, holder);
    const { keyids, threshold } = holder.roles.root;
    const keys = keyids.filter((id) => !signed.includes(id)).map((id) => holder.sandseal.names[id] ?? id);
    return signed.length < threshold ? [{ root, needed: threshold - signed.length, keys }] : [];
  });
}

/** Whether the folder's timestamp is one that clients would take for its newest root. */
export function hasGoodTimestamp({ chain, files }: RosterFolder): boolean {
  try {
    return chain !== undefined && Boolean(checkFreshness(chain, files, {}, 'the folder'));
  } catch {
    return false;
  }
}
