// Signs the three files that say that a root is current.
import { type Digest, sha256Hex } from '../../../io/digest.ts';
import { sortedJson } from '../../../io/json.ts';
import type { Announcement, Roster, RosterFiles } from '../../formats/roster.ts';
import { claimedTimestamp } from '../../formats/roster-store.ts';
import type { Signer } from '../keys/signer.ts';
import { SPEC_VERSION, signatureOn, tufTime, unixTime } from './tuf-signing.ts';

/** Their version is the Unix time, so that holders and CI need share no counter. */
export async function signTimestamp(
  roster: Roster,
  announcement: { root: Digest; latest?: Announcement['latest'] },
  before: RosterFiles,
  signer: Signer,
): Promise<RosterFiles> {
  const now = unixTime();
  const previous = claimedTimestamp(before)?.version ?? 0;
  // Two signings within one second still need different versions. A previous version far in the future is ignored.
  const version = previous >= now && previous < now + 60 ? previous + 1 : now;
  const { freshness } = roster.sandseal;
  const expires = tufTime(freshness ? version + freshness.validFor : unixTime(Date.parse(roster.expires)));

  // Each is hashed by the next, so it has no line end that an editor or git could change.
  const signFile = async (_type: string, fields: object) => {
    const signed = { _type, spec_version: SPEC_VERSION, version, expires, ...fields };
    return sortedJson({ signatures: [await signatureOn(signed, signer)], signed });
  };
  const meta = (name: string, text: string) => ({
    meta: { [name]: { version, length: Buffer.byteLength(text), hashes: { sha256: sha256Hex(text) } } },
  });
  const { root, latest } = announcement;
  const targets = await signFile('targets', { targets: {}, sandseal: { root, ...(latest && { latest }) } });
  const snapshot = await signFile('snapshot', meta('targets.json', targets));
  const timestamp = await signFile('timestamp', meta('snapshot.json', snapshot));
  return { 'targets.json': targets, 'snapshot.json': snapshot, 'timestamp.json': timestamp };
}
