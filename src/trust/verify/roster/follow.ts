// Brings the known roster up to the one that a source serves. Every check of a new release starts here.
import { join } from 'node:path';
import { type Context, step, warn } from '../../../io/context.ts';
import { hasCode, messageOf, refused } from '../../../io/errors.ts';
import { withFileLock } from '../../../io/file-lock.ts';
import { sortedJson } from '../../../io/json.ts';
import { ROSTER_TAG } from '../../../oci/evidence-tags.ts';
import type { ReadableStore } from '../../../oci/store.ts';
import {
  type Announcement,
  badRoster,
  FRESHNESS_FILES,
  newestVersion,
  parseRoster,
  type Roster,
  type RosterFiles,
  rootFile,
  rootVersions,
} from '../../formats/roster.ts';
import { unpackFiles } from '../../formats/roster-store.ts';
import { checkFreshness } from './freshness.ts';
import { type KnownRoster, knownRoster, type RosterTrust, rostersFolder, storeRoster } from './known.ts';
import { asRefusal, RootChain, rolledBack } from './root-chain.ts';
import { requireRosterOf, requireUnexpired } from './terms.ts';

export interface FollowOptions {
  /**
   * Whether to store the roster. With `always`, a failure to store it is an error. With `if-possible` it is a warning,
   * which suits a command that needs no home folder otherwise.
   */
  keep: 'always' | 'if-possible' | 'never';
  /** Go on with the newest roster known if the source's is absent, older or stale. */
  force?: boolean | undefined;
}

export interface Followed {
  roster: Roster;
  /** The release that was the latest when the roster was last refreshed. */
  latest?: Announcement['latest'];
}

export async function servedFiles(store: ReadableStore): Promise<RosterFiles> {
  const manifest = await store.getManifest(ROSTER_TAG);
  if (manifest) return unpackFiles(store, manifest);
  throw refused('ROSTER_MISSING', `${store.location} has no roster, so a withdrawn key or release could go unnoticed`, {
    hint: 'Have it published with `sandseal roster publish`, or use a copy or an archive that was made since.',
  });
}

/** Another repository's roster would fail on its signatures too, but its name says more about the cause. */
function requireOwnRoster(served: RosterFiles, { roster }: KnownRoster, location: string): void {
  const [what, version] = [`the roster of ${location}`, newestVersion(served)];
  if (version === 0) throw badRoster(what, 'it has no root');
  let newest: Roster | undefined;
  try {
    newest = parseRoster(served[rootFile(version)] ?? '', what);
  } catch {
    // Following the chain reports it, after it has taken the good versions before it.
  }
  if (newest) requireRosterOf(roster.sandseal.name, newest, what);
  if (version < roster.version) throw rolledBack(`${what} has version ${version}`, roster.version);
}

/** A new root discards the stored timestamp. That is how TUF recovers when a stolen key has inflated its version. */
function withRoots(known: KnownRoster, chain: RootChain, served: RosterFiles): KnownRoster {
  const isNewer = chain.roster.version > known.roster.version;
  const kept = Object.entries(known.files).filter(([name]) => !isNewer || !FRESHNESS_FILES.some((one) => one === name));
  // Roots older than the known one are never used here. An archive needs them for a client that pinned an earlier one.
  const earlier = rootVersions(Object.keys(served))
    .filter((version) => version < known.roster.version)
    .map(rootFile);
  const files = {
    ...Object.fromEntries(earlier.map((name) => [name, served[name] ?? ''])),
    ...Object.fromEntries(kept),
    ...chain.files,
  };
  const ids = Object.values(chain.files).map((text) => parseRoster(text, known.path).id);
  return { path: known.path, roster: chain.roster, roots: [...new Set([...known.roots, ...ids])], files };
}

/**
 * Follows the served roster. On failure it returns the refusal with the roots verified so far, so they can be stored.
 */
function advance(before: KnownRoster, served: RosterFiles, location: string) {
  const chain = new RootChain(before.files[rootFile(before.roster.version)] ?? '', before.path);
  try {
    requireOwnRoster(served, before, location);
    chain.follow(served, location);
    requireUnexpired(chain.roster);
    const after = withRoots(before, chain, served);
    const { files, latest } = checkFreshness(chain, served, after.files, location);
    return { after: { ...after, files: { ...after.files, ...files } }, latest };
  } catch (error) {
    return { after: withRoots(before, chain, {}), refusal: asRefusal(`the roster of ${location}`, error) };
  }
}

async function keep(after: KnownRoster, trust: RosterTrust, context: Context): Promise<void> {
  await withFileLock(join(rostersFolder(trust.name, context), 'lock'), context, async () => {
    // Another process may have stored a newer one meanwhile.
    if ((await knownRoster(trust, context)).roster.version <= after.roster.version) await storeRoster(after);
  });
}

async function followServed(store: ReadableStore, trust: RosterTrust, options: FollowOptions, context: Context) {
  const before = await knownRoster(trust, context);
  const { after, latest, refusal } = advance(before, await servedFiles(store), store.location);
  if (after.roster.version > before.roster.version)
    step(context, `The roster is now at version ${after.roster.version}`);
  if (options.keep !== 'never' && sortedJson(after.files) !== sortedJson(before.files)) {
    await keep(after, trust, context).catch((error) => {
      if (options.keep === 'always') throw error;
      warn(context, `the roster was not stored, so an older one would not be noticed: ${messageOf(error)}`);
    });
  }
  if (refusal) throw refusal;
  return { roster: after.roster, latest };
}

/**
 * Verifies the source's roster. Subject to `keep`, a newer one is stored at once, even if the release is then refused.
 */
export async function followRoster(
  store: ReadableStore,
  trust: RosterTrust,
  options: FollowOptions,
  context: Context,
): Promise<Followed> {
  try {
    return await followServed(store, trust, options, context);
  } catch (error) {
    if (!options.force || !hasCode(error, 'ROSTER_MISSING', 'ROSTER_ROLLBACK', 'ROSTER_STALE')) throw error;
    const { roster } = await knownRoster(trust, context);
    requireUnexpired(roster);
    warn(context, `${messageOf(error)}. Going on with version ${roster.version}.`);
    return { roster };
  }
}
