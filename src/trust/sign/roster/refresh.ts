// `roster refresh`: says, with a key that CI holds, that the roster and `latest` are still the newest.
import { join } from 'node:path';
import { Metadata, MetadataKind } from '@tufjs/models';
import { type Context, step, warn } from '../../../io/context.ts';
import { invalid, refused } from '../../../io/errors.ts';
import { validate } from '../../../io/validate.ts';
import { ROSTER_TAG } from '../../../oci/evidence-tags.ts';
import { updateStore } from '../../../oci/open.ts';
import { DEFAULT_TAG, locationOf } from '../../../oci/reference.ts';
import { putRosterBlobs } from '../../../oci/roster-tag.ts';
import type { ReadableStore, Store } from '../../../oci/store.ts';
import type { Trust } from '../../config/options.ts';
import { referenceOf } from '../../config/resolve.ts';
import { asProblem } from '../../formats/find.ts';
import { Announcement, newestVersion, type RosterFiles, rootFile } from '../../formats/roster.ts';
import { claimedTimestamp, packFiles, unpackFiles } from '../../formats/roster-store.ts';
import { verifyRelease } from '../../verify/release.ts';
import { requireNotHeldBack } from '../../verify/roster/current.ts';
import { servedFiles } from '../../verify/roster/follow.ts';
import { knownRoster, type RosterTrust } from '../../verify/roster/known.ts';
import { RootChain, rolledBack } from '../../verify/roster/root-chain.ts';
import { requireUnexpired } from '../../verify/roster/terms.ts';
import { type KeyOptions, openKey } from '../keys/open-key.ts';
import type { Signer } from '../keys/signer.ts';
import { metadataFolder, readFolder, writeFiles } from './folder.ts';
import { type PinOptions, resolvePinned, statusOf } from './show.ts';
import { signTimestamp } from './timestamp.ts';
import { keyIdOf } from './tuf-signing.ts';

const RENEW_WITHIN_MS = 60 * 86_400_000;

export interface RefreshRosterOptions extends PinOptions, KeyOptions {
  /**
   * The maintainers' folder, whose newest finished version is the pin. Without `image`, only the folder is refreshed.
   */
  dir?: string;
}

export interface RefreshRosterResult {
  name: string;
  version: number;
  freshUntil: string | undefined;
  /** The release that clients are told to expect. */
  latest?: Announcement['latest'];
  /** Absent when only the folder was refreshed. */
  location?: string | undefined;
}

async function renew(
  chain: RootChain,
  latest: Announcement['latest'],
  before: RosterFiles,
  signer: Signer,
  context: Context,
) {
  const { roster } = chain;
  requireUnexpired(roster);
  if (!roster.roles.timestamp.keyids.includes(keyIdOf(signer.publicKey))) {
    throw invalid(
      'WRONG_SIGNER',
      `${signer.publicKey.label} is not a freshness key of version ${roster.version} of the roster`,
      {
        hint: 'List its public key under [freshness] in roster.toml.',
      },
    );
  }
  if (Date.parse(roster.expires) < Date.now() + RENEW_WITHIN_MS) {
    warn(
      context,
      `the roster expires at ${roster.expires}. Its holders renew it with \`sandseal roster sign --renew\`.`,
    );
  }
  const files = await signTimestamp(roster, { root: chain.digest, latest }, before, signer);
  const result = {
    name: roster.sandseal.name,
    version: roster.version,
    freshUntil: claimedTimestamp(files)?.expires,
    latest,
  };
  return { files, result };
}

/** What `targets.json` announces, if it is signed for the newest root. Its expiry does not undo a release. */
function announcementIn(files: RosterFiles, chain: RootChain): Announcement | undefined {
  const root = Metadata.fromJSON(MetadataKind.Root, JSON.parse(chain.text));
  try {
    const targets = Metadata.fromJSON(MetadataKind.Targets, JSON.parse(files['targets.json'] ?? ''));
    root.verifyDelegate(MetadataKind.Targets, targets);
    const announcement = validate(Announcement, targets.signed.unrecognizedFields.sandseal, 'targets.json');
    return announcement.root === chain.digest ? announcement : undefined;
  } catch {
    return undefined;
  }
}

/** The release that was announced last: by the source, or in the roster that this machine has stored. */
function lastAnnounced(chain: RootChain, served: RosterFiles, known: RosterFiles, location: string, context: Context) {
  const [theirs, ours] = [served, known].map((files) => announcementIn(files, chain));
  if (!theirs) {
    warn(
      context,
      `the roster of ${location} has no valid targets.json, so a ${DEFAULT_TAG} that was moved back would not be noticed`,
    );
  }
  return (ours?.latest?.sequence ?? -1) > (theirs?.latest?.sequence ?? -1) ? ours?.latest : theirs?.latest;
}

/** The release to announce. The registry may be lying to CI too, so a `latest` older than `announced` is refused. */
async function latestIn(
  store: ReadableStore,
  chain: RootChain,
  announced: Announcement['latest'],
  { name, roster }: Trust,
  context: Context,
) {
  const root = await store.getManifest(DEFAULT_TAG);
  // Only who signed it matters here. Each client asks for log entries by its own settings.
  const trust = { name, roster, tlog: false, followed: { roster: chain.roster, latest: announced } };
  const release = root && (await verifyRelease(store, root, trust, context).catch(asProblem));
  if (release instanceof Error) warn(context, `${DEFAULT_TAG} is not announced: ${release.message}`);
  if (!release || release instanceof Error || release.order.sequence === undefined) return announced;
  requireNotHeldBack(release, {}, trust);
  return { digest: release.digest, sequence: release.order.sequence };
}

async function refreshServed(store: Store, trust: RosterTrust, signer: Signer, context: Context) {
  const known = await knownRoster(trust, context);
  await servedFiles(store);
  let result: RefreshRosterResult | undefined;
  let written: string | undefined;
  await store.updateTag(ROSTER_TAG, async (current) => {
    // A registry is read again after the write, to see that it held.
    if (current && current.digest === written) return undefined;
    const served = current ? await unpackFiles(store, current) : {};
    if (newestVersion(served) < known.roster.version) {
      throw rolledBack(`${store.location} has version ${newestVersion(served)} of the roster`, known.roster.version);
    }
    const chain = new RootChain(known.files[rootFile(known.roster.version)] ?? '', known.path);
    chain.follow(served, store.location);
    step(context, `Refreshing version ${chain.roster.version} of the roster in ${store.location}`);
    const announced = lastAnnounced(chain, served, known.files, store.location, context);
    const latest = await latestIn(store, chain, announced, trust, context);
    const renewed = await renew(chain, latest, served, signer, context);
    const packed = packFiles({ ...served, ...chain.files, ...renewed.files });
    await putRosterBlobs(store, packed);
    [result, written] = [renewed.result, packed.manifest.digest];
    return packed.manifest;
  });
  return result as RefreshRosterResult;
}

async function refreshFolder(
  dir: string,
  options: RefreshRosterOptions,
  context: Context,
): Promise<RefreshRosterResult> {
  const folder = await readFolder(dir);
  const { version } = statusOf(folder, dir);
  if (!folder.chain)
    throw refused('ROSTER_INCOMPLETE', `version ${version} of the roster is a draft that lacks signatures`);
  const { files, result } = await renew(
    folder.chain,
    undefined,
    folder.files,
    await openKey(options, context),
    context,
  );
  await writeFiles(dir, files);
  return result;
}

/** A draft is not yet published, so the version before it is the one to expect. */
async function pinIn(dir: string): Promise<PinOptions> {
  const folder = await readFolder(dir);
  const { name, version } = statusOf(folder, dir);
  return { name, roster: join(metadataFolder(dir), rootFile(folder.chain || version === 1 ? version : version - 1)) };
}

export async function refreshRoster(options: RefreshRosterOptions, given: Context = {}): Promise<RefreshRosterResult> {
  const { dir } = options;
  if (dir !== undefined && options.roster !== undefined)
    throw invalid('USAGE', "give either the roster's folder or --roster");
  if (dir !== undefined && options.image === undefined) return refreshFolder(dir, options, given);
  const image = await resolvePinned({ ...options, ...(dir !== undefined && (await pinIn(dir))) }, given);
  const { trust, context } = image;
  const [reference, signer] = [referenceOf(image), await openKey(options, context)];
  const result = await updateStore(reference, context, (store) => refreshServed(store, trust, signer, context));
  return { ...result, location: locationOf(reference) };
}
