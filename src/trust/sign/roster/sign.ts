// `roster sign`: drafts the next version if there is cause for one, and adds one holder's signatures.
import { join } from 'node:path';
import { type Context, step, warn } from '../../../io/context.ts';
import { type Digest, digestOf } from '../../../io/digest.ts';
import { invalid, refused } from '../../../io/errors.ts';
import { sortedJson } from '../../../io/json.ts';
import { parseRoster, type Roster, rootFile } from '../../formats/roster.ts';
import { claimedTimestamp } from '../../formats/roster-store.ts';
import { type KeyOptions, openKey } from '../keys/open-key.ts';
import type { Signer } from '../keys/signer.ts';
import { changesBetween } from './describe.ts';
import { draftRoot, isDraftOf } from './draft.ts';
import {
  folderOf,
  goodSigners,
  hasGoodTimestamp,
  type RosterFolder,
  readFolder,
  type Version,
  writeFiles,
} from './folder.ts';
import { type RosterSettings, readSettings, SETTINGS_FILE } from './settings.ts';
import { type RosterStatus, statusOf } from './show.ts';
import { signTimestamp } from './timestamp.ts';
import { bytesToSign, type Envelope, keyIdOf, signatureOn, unixTime } from './tuf-signing.ts';

/**
 * How far in the future a draft may be dated, since holders' clocks differ a little. The limit matters because clients
 * judge by that date whether a withdrawn key inflated their marks (see verify/roster/run-up-marks.ts).
 */
const CLOCK_SLACK_MS = 60 * 60 * 1000;

export interface SignRosterOptions extends KeyOptions {
  /** The folder that holds `roster.toml`. */
  dir: string;
  /** Draft a new version, with a later expiry, although nothing has changed. */
  renew?: boolean;
  /** Do not ask, even where someone could answer. */
  yes?: boolean;
  /** Called before anything is signed, with what this version changes. */
  onChanges?: (draft: { name: string; version: number; changes: string[] }) => void;
}

export interface SignRosterResult extends RosterStatus {
  /** The files that this key signed just now. */
  signed: string[];
}

const textOf = (envelope: Envelope) => `${sortedJson(envelope, 2)}\n`;

function isHalfSpent(from: number, expires: string): boolean {
  return Date.now() > (from + Date.parse(expires)) / 2;
}

/** Returns the folder, with a new draft if one is needed. Its newest version is then the one to sign. */
function withDraft(
  folder: RosterFolder,
  settings: RosterSettings,
  { dir, renew }: SignRosterOptions,
  context: Context,
) {
  const { newest, chain } = folder;
  const created = newest ? Date.parse(newest.roster.sandseal.created) : 0;
  const isCurrent =
    newest && isDraftOf(settings, newest.roster, newest.envelope.signed) && created <= Date.now() + CLOCK_SLACK_MS;
  if (isCurrent && !(chain && renew) && !isHalfSpent(created, newest.roster.expires)) return folder;
  const first = folder.files[rootFile(1)];
  const name = (chain || folder.previous) && first ? parseRoster(first, rootFile(1)).sandseal.name : settings.name;
  if (name !== settings.name) {
    throw invalid(
      'WRONG_ROSTER',
      `${join(dir, SETTINGS_FILE)} names ${settings.name}, but this roster is for ${name}`,
      {
        hint: 'A roster cannot be renamed. Start a new one in an empty folder.',
      },
    );
  }
  if (newest && !chain)
    warn(context, `the draft of version ${newest.roster.version} is replaced, and must be signed again by all`);
  const version = (newest?.roster.version ?? 0) + (newest && !chain ? 0 : 1);
  const draft = textOf({ signatures: [], signed: draftRoot(settings, version, unixTime()) });
  return folderOf({ ...folder.files, [rootFile(version)]: draft }, dir);
}

/** What this key may sign and has not: the root, as a holder of the old or the new one, and the timestamp. */
function tasksOf(signer: Signer, { roster, envelope }: Version, folder: RosterFolder) {
  const id = keyIdOf(signer.publicKey);
  const holders = [roster, folder.previous].filter(
    (one): one is Roster => one?.roles.root.keyids.includes(id) === true,
  );
  const mayRefresh = roster.roles.timestamp.keyids.includes(id);
  if (holders.length === 0 && !mayRefresh) {
    throw invalid(
      'WRONG_SIGNER',
      `${signer.publicKey.label} is neither a root key nor a freshness key of this roster`,
      {
        hint: `Release keys sign images. The roster is signed by the keys under [root] in ${SETTINGS_FILE}.`,
      },
    );
  }
  return { root: holders.some((holder) => !goodSigners(envelope, holder).includes(id)), mayRefresh };
}

/**
 * Whether to sign a new timestamp. A draft's cannot be verified yet, so it is enough that it names the draft's root.
 */
function needsTimestamp(folder: RosterFolder, root: Digest): boolean {
  const claimed = claimedTimestamp(folder.files);
  const isForRoot = folder.chain ? hasGoodTimestamp(folder) : folder.files['targets.json']?.includes(root);
  return !claimed || !isForRoot || isHalfSpent(claimed.version * 1000, claimed.expires);
}

export async function signRoster(options: SignRosterOptions, context: Context = {}): Promise<SignRosterResult> {
  const { dir } = options;
  const settings = await readSettings(dir, context);
  let folder = withDraft(await readFolder(dir), settings, options, context);
  const version = folder.newest as Version;
  const { roster, envelope } = version;
  options.onChanges?.({
    name: settings.name,
    version: roster.version,
    changes: changesBetween(folder.previous, roster),
  });

  const signer = await openKey(options, context);
  const tasks = tasksOf(signer, version, folder);
  const name = rootFile(roster.version);
  const signed = { [name]: folder.files[name] ?? '' };
  const names: string[] = [];
  if (tasks.root) {
    signer.requireSignable?.(bytesToSign(envelope.signed));
    if (!options.yes && context.confirm && !(await context.confirm(`Sign version ${roster.version} of the roster?`))) {
      throw refused('DECLINED', 'nothing was signed');
    }
    step(context, `Signing version ${roster.version} of the roster of ${settings.name}`);
    const signature = await signatureOn(envelope.signed, signer);
    const others = envelope.signatures.filter(({ keyid }) => keyid !== signature.keyid);
    signed[name] = textOf({ signed: envelope.signed, signatures: [...others, signature] });
    names.push(name);
    folder = folderOf({ ...folder.files, ...signed }, dir);
  }
  const root = digestOf(bytesToSign(envelope.signed));
  if (tasks.mayRefresh && needsTimestamp(folder, root)) {
    const timestamp = await signTimestamp(roster, { root }, folder.files, signer);
    Object.assign(signed, timestamp);
    names.push(...Object.keys(timestamp));
  }
  if (names.length > 0) await writeFiles(dir, signed);
  return { ...statusOf(folderOf({ ...folder.files, ...signed }, dir)), signed: names };
}
