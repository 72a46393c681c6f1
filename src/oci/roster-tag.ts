// Where a repository keeps its roster: one blob below one tag. What the blob means is for trust/ to say.
import { type Context, warn } from '../io/context.ts';
import { SandsealError } from '../io/errors.ts';
import { isRecord, parseJson, sortedJson } from '../io/json.ts';
import { ROSTER_TAG } from './evidence-tags.ts';
import {
  type Descriptor,
  describeBlob,
  EMPTY_CONFIG,
  type ImageManifest,
  isImage,
  type Manifest,
  MEDIA_TYPES,
  makeManifest,
} from './manifest.ts';
import { isTrouble, putBytes, type ReadableStore, readSmallBlob, type Store } from './store.ts';

export const ROSTER_TYPE = 'application/vnd.sandseal.roster.v1+json';
export const MAX_ROSTER_BYTES = 16 * 1024 * 1024;

const VERSION = 'sandseal.roster.version';
const REFRESHED = 'sandseal.roster.timestamp';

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

/** The signed part of a roster's first root, which tells one roster from another. Undefined if it cannot be read. */
async function firstRootOf(store: ReadableStore, { body }: Manifest<ImageManifest>): Promise<string | undefined> {
  const field = (json: unknown, name: string) => (isRecord(json) ? json[name] : undefined);
  try {
    const bytes = await readSmallBlob(store, body.layers[0] as Descriptor, MAX_ROSTER_BYTES);
    const root = field(field(parseJson(bytes, 'the roster'), 'files'), '1.root.json');
    return typeof root === 'string' ? sortedJson(field(parseJson(root, 'the roster'), 'signed')) : undefined;
  } catch (error) {
    if (error instanceof SandsealError && error.kind !== 'unavailable') return undefined;
    throw error;
  }
}

/** Copies the roster, if there is one and the destination has neither a newer one nor one with another first root. */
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
    const [held, offered] = current ? [await firstRootOf(to, current), await firstRootOf(from, manifest)] : [];
    if (held && offered && held !== offered) {
      const cure = 'To cut off the clients that pinned it, run `sandseal roster publish --replace` there.';
      warn(context, `${to.location}:${ROSTER_TAG} stays, since its roster starts from another root. ${cure}`);
      return undefined;
    }
    await putRosterBlobs(to, roster);
    return manifest;
  });
}
