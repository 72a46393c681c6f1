// Where a repository keeps its roster: one blob below one tag. What the blob means is for trust/ to say.
import { type Context, warn } from '../io/context.ts';
import { ROSTER_TAG } from './evidence-tags.ts';
import { describeBlob, type ImageManifest, isImage, type Manifest, MEDIA_TYPES, makeManifest } from './manifest.ts';
import { isTrouble, putBytes, type ReadableStore, readSmallBlob, type Store } from './store.ts';

export const ROSTER_TYPE = 'application/vnd.sandseal.roster.v1+json';
export const MAX_ROSTER_BYTES = 16 * 1024 * 1024;

const VERSION = 'sandseal.roster.version';
const REFRESHED = 'sandseal.roster.timestamp';
const EMPTY_CONFIG = Buffer.from('{}');

export interface PackedRoster {
  manifest: Manifest<ImageManifest>;
  blobs: { mediaType: string; bytes: Uint8Array }[];
}

export const isRosterManifest = (manifest: Manifest): manifest is Manifest<ImageManifest> =>
  isImage(manifest) && manifest.body.layers.length === 1 && manifest.body.layers[0]?.mediaType === ROSTER_TYPE;

/** The two versions are not signed. They only keep `copy` from putting an older roster over a newer one. */
export function packRoster(bytes: Uint8Array, rootVersion: number, timestampVersion: number): PackedRoster {
  const manifest = makeManifest({
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    artifactType: ROSTER_TYPE,
    config: describeBlob(MEDIA_TYPES.empty, EMPTY_CONFIG),
    layers: [describeBlob(ROSTER_TYPE, bytes)],
    annotations: { [VERSION]: String(rootVersion), [REFRESHED]: String(timestampVersion) },
  });
  const blobs = [
    { mediaType: MEDIA_TYPES.empty, bytes: EMPTY_CONFIG },
    { mediaType: ROSTER_TYPE, bytes },
  ];
  return { manifest, blobs };
}

export async function findPackedRoster(store: ReadableStore): Promise<PackedRoster | undefined> {
  const manifest = await store.getManifest(ROSTER_TAG);
  if (!manifest || !isRosterManifest(manifest)) return undefined;
  const blobs: PackedRoster['blobs'] = [];
  for (const blob of [manifest.body.config, ...manifest.body.layers]) {
    blobs.push({ mediaType: blob.mediaType, bytes: await readSmallBlob(store, blob, MAX_ROSTER_BYTES) });
  }
  return { manifest, blobs };
}

export async function putRosterBlobs(store: Store, { blobs }: PackedRoster): Promise<void> {
  for (const { mediaType, bytes } of blobs) await putBytes(store, mediaType, bytes);
}

function isNewer(a: Manifest, b: Manifest): boolean {
  const lead = (key: string) => Number(a.body.annotations?.[key]) - Number(b.body.annotations?.[key]);
  return (lead(VERSION) || lead(REFRESHED)) > 0;
}

/** Copies the roster, if there is one and the destination has no newer one. */
export async function copyRoster(from: ReadableStore, to: Store, context: Context): Promise<void> {
  const roster = await findPackedRoster(from).catch((error) => {
    // Clients that pin a roster notice that it is missing or stale, so this need not stop the copy.
    if (!isTrouble(error)) throw error;
    warn(context, `the roster, if there is one, is not copied: ${error.message}`);
  });
  if (!roster) return;
  const { manifest } = roster;
  await to.updateTag(ROSTER_TAG, async (current) => {
    if (current?.digest === manifest.digest) return undefined;
    if (current && (!isRosterManifest(current) || isNewer(current, manifest))) {
      warn(context, `${to.location}:${ROSTER_TAG} stays, since it holds a newer roster than ${from.location}, or none`);
      return undefined;
    }
    await putRosterBlobs(to, roster);
    return manifest;
  });
}
