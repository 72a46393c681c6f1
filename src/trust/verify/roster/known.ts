// The newest roster that this machine has seen for a pinned root. It was verified before it was stored, so reading it
// needs no TUF code, and `verify-local` stays quick.
import { mkdir, readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import { type Context, expandHome, homeDir } from '../../../io/context.ts';
import { hexOf, sha256Hex } from '../../../io/digest.ts';
import { readTextFile, unlessMissing } from '../../../io/files.ts';
import { readRecord, writeRecord } from '../../../io/records.ts';
import { DigestSchema } from '../../../oci/manifest.ts';
import type { Trust } from '../../config/options.ts';
import {
  MAX_ROOT_BYTES,
  newestVersion,
  parseRoster,
  type Roster,
  type RosterFiles,
  rootFile,
} from '../../formats/roster.ts';
import { requireOnlyRoster, requireRosterOf, singleSigners } from './terms.ts';

const MAX_RECORD_BYTES = 64 * 1024 * 1024;
const DAMAGED = 'Restore the file from a backup. Deleting it forgets which keys and releases were withdrawn.';

const RECORD = {
  /** The ids of the roots that lead to the newest one. Any of them may be pinned. */
  roots: v.array(DigestSchema),
  files: v.record(v.string(), v.string()),
};

export interface KnownRoster {
  path: string;
  roster: Roster;
  roots: Roster['id'][];
  files: RosterFiles;
}

export type RosterTrust = Trust & { roster: string };

export const rostersFolder = (name: string, context: Context) =>
  join(homeDir(context), 'rosters', sha256Hex(name).slice(0, 16));

async function readPin(pin: string, context: Context) {
  if (pin.trimStart().startsWith('{')) return { text: pin, source: 'the pinned roster' };
  return { text: await readTextFile(expandHome(pin, context), MAX_ROOT_BYTES), source: pin };
}

async function storedAfter(pinned: Roster, folder: string): Promise<KnownRoster | undefined> {
  const names = ((await unlessMissing(readdir(folder))) ?? []).filter((name) => /^[0-9a-f]+\.json$/.test(name));
  let newest: KnownRoster | undefined;
  for (const path of names.map((name) => join(folder, name))) {
    const record = await readRecord(path, RECORD, DAMAGED, MAX_RECORD_BYTES);
    if (!record?.roots.includes(pinned.id)) continue;
    const roster = parseRoster(record.files[rootFile(newestVersion(record.files))] ?? '', path);
    if (!newest || roster.version > newest.roster.version) newest = { path, roster, ...record };
  }
  return newest;
}

/** Opens no connection. Until a newer one is stored, the pinned root itself is the roster. */
export async function knownRoster(trust: RosterTrust, context: Context): Promise<KnownRoster> {
  requireOnlyRoster(trust);
  const { text, source } = await readPin(trust.roster, context);
  const pinned = parseRoster(text, source);
  requireRosterOf(trust.name, pinned, source);
  const folder = rostersFolder(trust.name, context);
  const stored = await storedAfter(pinned, folder);
  if (stored) return stored;
  const { RootChain } = await import('./root-chain.ts');
  const { roster, files } = new RootChain(text, source);
  return { path: join(folder, `${hexOf(roster.id).slice(0, 16)}.json`), roster, roots: [roster.id], files };
}

/** The release keys of a pinned roster, for a check in which one signature decides. */
export async function releaseKeysOf(pin: string, others: Omit<Trust, 'name'>, context: Context) {
  const { text, source } = await readPin(pin, context);
  const { roster } = await knownRoster(
    { ...others, name: parseRoster(text, source).sandseal.name, roster: text },
    context,
  );
  return singleSigners(roster);
}

export async function storeRoster({ path, roots, files }: KnownRoster): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeRecord(path, { roots, files });
}
