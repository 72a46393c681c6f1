// Checks timestamp.json, snapshot.json and targets.json, which say that a root is the newest and how recently that
// held.
import { TrustedMetadataStore } from 'tuf-js/dist/store.js';
import { messageOf, refused } from '../../../io/errors.ts';
import { validate } from '../../../io/validate.ts';
import { Announcement, FRESHNESS_FILES, type RosterFiles } from '../../formats/roster.ts';
import { claimedTimestamp } from '../../formats/roster-store.ts';
import { asRefusal, type RootChain, rolledBack, tufErrorName } from './root-chain.ts';

export interface Fresh extends Announcement {
  files: RosterFiles;
}

const bytesOf = (files: RosterFiles, name: (typeof FRESHNESS_FILES)[number]) => Buffer.from(files[name] ?? '');

const mismatch = (what: string, problem: string) =>
  refused('ROSTER_MISMATCH', `the files of ${what} do not belong together: ${problem}`, {
    hint: 'The source hides a newer version, or mixes several. Have its holders publish it again.',
  });

/** A timestamp's version is the Unix time of its signing. A huge one would make every honest one look old. */
function requirePlausibleVersion(files: RosterFiles, what: string): void {
  const claimed = claimedTimestamp(files);
  if (!claimed || claimed.version * 1000 <= Date.parse(claimed.expires)) return;
  throw refused(
    'ROSTER_FAST_FORWARD',
    `the timestamp of ${what} has the version ${claimed.version}, which lies past its own expiry`,
    {
      hint: 'The freshness key may be stolen. Tell the holders of the roster.',
    },
  );
}

/** Returns the files to go on with: the known ones, if the served timestamp has their version. */
function updateTimestamp(store: TrustedMetadataStore, served: RosterFiles, known: RosterFiles, what: string) {
  try {
    store.updateTimestamp(bytesOf(known, 'timestamp.json'));
  } catch {
    // tuf-js keeps an expired one to compare versions with, and there may be none at all.
  }
  try {
    store.updateTimestamp(bytesOf(served, 'timestamp.json'));
    return served;
  } catch (error) {
    if (tufErrorName(error) === 'EqualVersionError') return known;
    if (tufErrorName(error) !== 'BadVersionError') throw error;
    throw rolledBack(`${what} has an older timestamp`, store.timestamp?.signed.version ?? 0);
  }
}

function updateTargets(store: TrustedMetadataStore, files: RosterFiles, what: string): void {
  try {
    store.updateSnapshot(bytesOf(files, 'snapshot.json'));
    store.updateDelegatedTargets(bytesOf(files, 'targets.json'), 'targets', 'root');
  } catch (error) {
    throw ['LengthOrHashMismatchError', 'BadVersionError'].includes(tufErrorName(error))
      ? mismatch(what, messageOf(error))
      : error;
  }
}

/** `known` holds the files that were accepted last under the same root. */
export function checkFreshness(chain: RootChain, served: RosterFiles, known: RosterFiles, location: string): Fresh {
  const what = `the roster of ${location}`;
  const absent = FRESHNESS_FILES.find((name) => served[name] === undefined);
  if (absent) throw mismatch(what, `${absent} is missing`);
  requirePlausibleVersion(served, what);
  const store = new TrustedMetadataStore(Buffer.from(chain.text));
  try {
    const files = updateTimestamp(store, served, known, what);
    updateTargets(store, files, what);
    const announcement = validate(Announcement, store.targets?.signed.unrecognizedFields.sandseal, 'targets.json');
    if (announcement.root !== chain.digest) throw mismatch(what, `they are not for version ${chain.roster.version}`);
    return { ...announcement, files: Object.fromEntries(FRESHNESS_FILES.map((name) => [name, files[name] ?? ''])) };
  } catch (error) {
    if (tufErrorName(error) !== 'ExpiredMetadataError') throw asRefusal(`the timestamp of ${what}`, error);
    throw refused(
      'ROSTER_STALE',
      `${what} was not refreshed by ${store.timestamp?.signed.expires}, so newer releases may be held back`,
      {
        hint: "Try another source, or have `sandseal roster refresh` run. An installed release keeps working. Also check this machine's clock.",
      },
    );
  }
}
