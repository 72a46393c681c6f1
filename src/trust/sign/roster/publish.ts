// `roster publish`: stores a finished roster in the image's own repository.
import { type Context, step, warn } from '../../../io/context.ts';
import { invalid, refused } from '../../../io/errors.ts';
import { ROSTER_TAG } from '../../../oci/evidence-tags.ts';
import { isIndex, type Manifest } from '../../../oci/manifest.ts';
import { updateStore, writeStore } from '../../../oci/open.ts';
import { locationOf } from '../../../oci/reference.ts';
import { putRosterBlobs } from '../../../oci/roster-tag.ts';
import type { ReadableStore } from '../../../oci/store.ts';
import { isAlias } from '../../config/config.ts';
import { referenceOf, resolveToSign } from '../../config/resolve.ts';
import { asProblem } from '../../formats/find.ts';
import { parseRoster, type Roster, type RosterFiles, rootFile } from '../../formats/roster.ts';
import { claimedTimestamp, packFiles, unpackFiles } from '../../formats/roster-store.ts';
import { servedFiles } from '../../verify/roster/follow.ts';
import { checkFreshness } from '../../verify/roster/freshness.ts';
import { type RootChain, rolledBack } from '../../verify/roster/root-chain.ts';
import { requireUnexpired } from '../../verify/roster/terms.ts';
import { isDraftOf } from './draft.ts';
import { chainOf, hasGoodTimestamp, type RosterFolder, readFolder } from './folder.ts';
import { readSettings, SETTINGS_FILE } from './settings.ts';
import { type RosterStatus, statusOf } from './show.ts';

export interface PublishRosterOptions {
  /** The folder that holds `roster.toml` and `metadata`. */
  dir: string;
  /** A reference, or the NAME of an `[image.NAME]` table. Default: the repository that the roster names. */
  image?: string;
  config?: string;
  /** Write over a roster that starts from another first root. Clients that pinned that one are cut off. */
  replace?: boolean;
}

export interface PublishRosterResult extends RosterStatus {
  location: string;
}

async function requireFinished(folder: RosterFolder, dir: string, context: Context): Promise<RootChain> {
  const { version, waiting } = statusOf(folder, dir);
  const incomplete = (problem: string, hint: string) =>
    refused('ROSTER_INCOMPLETE', `version ${version} of the roster ${problem}`, { hint });
  if (!folder.chain) {
    const holders = [...new Set(waiting.flatMap(({ keys }) => keys))].join(', ');
    throw incomplete('is a draft that lacks signatures', `These have not run \`sandseal roster sign\`: ${holders}.`);
  }
  requireUnexpired(folder.chain.roster);
  if (!isDraftOf(await readSettings(dir, context), folder.chain.roster, folder.newest?.envelope.signed)) {
    throw incomplete(`lacks the latest changes of ${SETTINGS_FILE}`, 'Have the holders run `sandseal roster sign`.');
  }
  return folder.chain;
}

const firstRootOf = (files: RosterFiles) => parseRoster(files[rootFile(1)] ?? '', 'the first root').id;

/** The published roster, if it verifies. Anyone who can push may have put junk there, which must be overwritten. */
async function soundRoster(store: ReadableStore, current: Manifest, context: Context) {
  try {
    const files = await unpackFiles(store, current);
    return { files, chain: chainOf(files, store.location) };
  } catch (error) {
    warn(context, `what ${store.location}:${ROSTER_TAG} holds is written over: ${asProblem(error).message}`);
    return undefined;
  }
}

/** Whether the folder has anything to add. It must not undo a newer version, or a later refresh of the same one. */
function isNews(
  ours: RosterFolder & { chain: RootChain },
  theirs: { files: RosterFiles; chain: RootChain },
  location: string,
) {
  const [version, published] = [ours.chain.roster.version, theirs.chain.roster.version];
  if (published > version) throw rolledBack(`the folder has version ${version} of the roster`, published);
  const shared = parseRoster(ours.files[rootFile(published)] ?? '', 'the folder');
  if (shared.id !== theirs.chain.roster.id) {
    throw refused('ROSTER_MISMATCH', `${location} has another version ${published} of the roster than the folder`, {
      hint: 'Clients may have taken that one. Bring the folder up to date, and sign your change as the next version.',
    });
  }
  if (published < version || !hasGoodTimestamp(theirs)) return true;
  return (claimedTimestamp(ours.files)?.version ?? 0) > (claimedTimestamp(theirs.files)?.version ?? 0);
}

/** The folder's timestamp announces no release, so publishing it ends the announcement of the last refresh. */
function warnOfLostAnnouncement(theirs: { files: RosterFiles; chain: RootChain }, location: string, context: Context) {
  const latest = hasGoodTimestamp(theirs) && checkFreshness(theirs.chain, theirs.files, {}, location).latest;
  if (!latest) return;
  const cure = 'Run `sandseal roster refresh` with --image.';
  warn(context, `the roster no longer announces ${latest.digest}, so an older latest would go unnoticed. ${cure}`);
}

/** A signature made by this sandseal names the index above it. Older ones do not, so their digests must be listed. */
async function warnOfUnlistedPlatforms(
  store: ReadableStore,
  { sandseal: { revoked } }: Roster,
  before: Roster | undefined,
  context: Context,
) {
  const isListed = (roster: { digest: string }[], wanted: string) => roster.some(({ digest }) => digest === wanted);
  for (const { digest } of revoked.filter((entry) => !isListed(before?.sandseal.revoked ?? [], entry.digest))) {
    const manifest = await store.getManifest(digest);
    if (!manifest) warn(context, `${digest} is revoked, but ${store.location} has no such image`);
    const unlisted =
      manifest && isIndex(manifest) ? manifest.body.manifests.filter((one) => !isListed(revoked, one.digest)) : [];
    if (unlisted.length === 0) continue;
    const digests = unlisted.map((one) => one.digest).join(', ');
    step(context, `If cosign or an older sandseal signed ${digest}, revoke its platforms too: ${digests}`);
  }
}

export async function publishRoster(options: PublishRosterOptions, given: Context = {}): Promise<PublishRosterResult> {
  const { dir, config } = options;
  const folder = await readFolder(dir);
  const chain = await requireFinished(folder, dir, given);
  const { name } = chain.roster.sandseal;
  const isTable = options.image !== undefined && isAlias(options.image);
  const image = await resolveToSign({ image: options.image, name: isTable ? undefined : name, config }, given);
  if (image.trust.name !== name) throw invalid('WRONG_ROSTER', `the roster is for ${name}, not ${image.trust.name}`);
  const { context } = image;
  const reference = referenceOf(image);

  // The roster may come before the first image, and so before the folder.
  await (reference.kind === 'oci' ? writeStore : updateStore)(reference, context, async (store) => {
    await warnOfUnlistedPlatforms(store, chain.roster, folder.previous, context);
    await store.updateTag(ROSTER_TAG, async (current) => {
      const theirs = current && (await soundRoster(store, current, context));
      const isOurs = theirs && firstRootOf(theirs.files) === firstRootOf(folder.files);
      if (theirs && !isOurs && !options.replace) {
        throw refused('WRONG_ROSTER', `${store.location} has a roster that starts from another root`, {
          hint: 'Check the folder and the repository. To cut off the clients that pinned that root, add --replace.',
        });
      }
      if (isOurs && !isNews({ ...folder, chain }, theirs, store.location)) return undefined;
      if (!hasGoodTimestamp(folder)) {
        throw refused('ROSTER_INCOMPLETE', "the roster's timestamp is missing or has run out", {
          hint: 'Run `sandseal roster sign` with any root key or freshness key.',
        });
      }
      step(context, `Publishing version ${chain.roster.version} of the roster to ${store.location}`);
      if (isOurs) warnOfLostAnnouncement(theirs, store.location, context);
      const packed = packFiles(folder.files);
      await putRosterBlobs(store, packed);
      return packed.manifest;
    });
    checkFreshness(chain, await servedFiles(store), {}, store.location);
  });
  return { ...statusOf(folder, dir), complete: true, location: locationOf(reference) };
}
