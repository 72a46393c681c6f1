// What differs when the store is podman or Docker.
import { type Context, warn } from '../io/context.ts';
import { isDigest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { walkLimit } from './image.ts';
import { blobsOf, type Descriptor, isImage, isIndex, type Manifest, makeIndex } from './manifest.ts';
import { formatPlatform } from './platform.ts';
import { DEFAULT_TAG, DOCKER_HUB, type EngineReference } from './reference.ts';
import { type ReadableStore, readManifest } from './store.ts';

/**
 * The name to load an image under. Docker's commands expand a short name before they look for it, but its containerd
 * store keeps a loaded name as it is written, and could then neither run nor remove the image.
 */
export function nameToLoad({ kind, name }: EngineReference): string {
  const tagged = /:[^/]*$/.test(name) ? name : `${name}:${DEFAULT_TAG}`;
  if (kind === 'podman') return tagged;
  const [, host = DOCKER_HUB, path = ''] = /^(?:(localhost|[^/]*[.:A-Z][^/]*)\/)?(.*)$/.exec(tagged) ?? [];
  if (!/^[a-z0-9]+(?:(?:[._/]|__|-+)[a-z0-9]+)*:\w[\w.-]{0,127}$/.test(path)) {
    throw invalid('BAD_REFERENCE', `Docker cannot give an image the name "${name}"`, {
      hint: 'Write [HOST/]NAME[:TAG], with NAME in lower case and no digest.',
    });
  }
  if (host !== DOCKER_HUB && host !== 'index.docker.io') return `${host}/${path}`;
  return `${DOCKER_HUB}/${path.includes('/') ? path : `library/${path}`}`;
}

async function isWhole(store: ReadableStore, entry: Descriptor, count: (depth: number) => void, depth = 1) {
  count(depth);
  const manifest = await store.getManifest(entry.digest);
  if (!manifest) return false;
  for (const child of isIndex(manifest) ? manifest.body.manifests : []) {
    if (!(await isWhole(store, child, count, depth + 1))) return false;
  }
  for (const blob of isImage(manifest) ? blobsOf(manifest) : []) if (!(await store.hasBlob(blob))) return false;
  return true;
}

async function heldPart(store: ReadableStore, root: Manifest | undefined, context: Context) {
  if (!root || !isIndex(root)) return root;
  const count = walkLimit(root);
  const held: Descriptor[] = [];
  for (const entry of root.body.manifests) if (await isWhole(store, entry, count)) held.push(entry);
  // BuildKit files its attestations in the index as `unknown/unknown`.
  const images = held.filter(({ platform }) => platform?.os !== 'unknown');
  const [first, second] = images;
  if (!first || held.length === root.body.manifests.length) return root;
  const platforms = images.map(({ platform, digest }) => (platform ? formatPlatform(platform) : digest)).join(', ');
  warn(context, `${store.location} holds only ${platforms} of the index ${root.digest}, so the digest will differ.`);
  return second ? makeIndex(images) : readManifest(store, first);
}

/**
 * Docker's containerd store keeps a pulled image's whole index, but only the platforms that were pulled. This shows
 * just those, as the other stores do: one platform as its own manifest, and several as an index of them.
 */
export function withHeldPlatforms(saved: ReadableStore, context: Context): ReadableStore {
  return {
    location: saved.location,
    defaultManifest: async () => heldPart(saved, await saved.defaultManifest(), context),
    getManifest: async (tagOrDigest) => {
      const manifest = await saved.getManifest(tagOrDigest);
      return isDigest(tagOrDigest) ? manifest : heldPart(saved, manifest, context);
    },
    listTags: () => saved.listTags(),
    referrers: (subject) => saved.referrers(subject),
    hasBlob: (blob) => saved.hasBlob(blob),
    uncheckedBlob: (blob, offset) => saved.uncheckedBlob(blob, offset),
  };
}
