// The roster in a release archive. It has a listing of its own, which a sandseal that knows no rosters passes over.
import { warn } from '../../io/context.ts';
import { ROSTER_FILE } from '../../oci/archive-reader.ts';
import { type ArchiveMember, fileMember } from '../../oci/archive-writer.ts';
import { ROSTER_TAG } from '../../oci/evidence-tags.ts';
import { withTag } from '../../oci/layout-names.ts';
import { blobPath } from '../../oci/layout-reader.ts';
import { describeBlob, describeManifest, makeIndex } from '../../oci/manifest.ts';
import { findPackedRoster, type PackedRoster } from '../../oci/roster-tag.ts';
import { isTrouble, type ReadableStore } from '../../oci/store.ts';
import { claimedTimestamp, packFiles } from '../../trust/formats/roster-store.ts';
import { knownRoster } from '../../trust/verify/roster/known.ts';
import type { Target } from '../target.ts';

/** The source's roster, even if the archive's maker pins none, since the receiver may. Otherwise the stored one. */
async function rosterToCarry(source: ReadableStore, { trust, context }: Target): Promise<PackedRoster | undefined> {
  const served = await findPackedRoster(source).catch((error) => {
    if (!isTrouble(error) || trust.roster !== undefined) throw error;
    warn(context, `the roster, if there is one, is left out: ${error.message}`);
  });
  if (served || trust.roster === undefined) return served || undefined;
  const { roster, files } = await knownRoster({ ...trust, roster: trust.roster }, context);
  const cure = 'Run `sandseal image upgrade` first.';
  const timestamp = claimedTimestamp(files);
  if (!timestamp) {
    warn(context, `no roster is stored here, so the archive has none. ${cure}`);
    return undefined;
  }
  const lapse = [roster.expires, timestamp.expires].find((time) => Date.parse(time) <= Date.now());
  if (lapse) warn(context, `the stored roster ran out at ${lapse}, so its clients will refuse the archive. ${cure}`);
  return packFiles(files);
}

/** The members that `present` lacks for the archive to carry a roster. */
export async function rosterMembers(source: ReadableStore, target: Target, present: ArchiveMember[]) {
  const roster = await rosterToCarry(source, target);
  if (!roster) return [];
  const { manifest, blobs } = roster;
  const members = [
    fileMember(ROSTER_FILE, makeIndex([withTag(describeManifest(manifest), ROSTER_TAG)]).bytes),
    fileMember(blobPath(manifest.digest), manifest.bytes),
    ...blobs.map(({ mediaType, bytes }) => fileMember(blobPath(describeBlob(mediaType, bytes).digest), bytes)),
  ];
  return members.filter(({ name }) => !present.some((member) => member.name === name));
}
