import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { digestOf } from '../../src/io/digest.ts';
import { writeTar } from '../../src/io/tar/write.ts';
import { describeManifest, MEDIA_TYPES, makeIndex, makeManifest } from '../../src/oci/manifest.ts';
import { tagToWrite, writeStore } from '../../src/oci/open.ts';
import { formatPlatform, hostPlatform, parsePlatform } from '../../src/oci/platform.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { putBytes } from '../../src/oci/store.ts';

/** A tar from `{ path: content }`, or from a list of header fields with an optional `content`. */
export function tarOf(files) {
  const list = Array.isArray(files) ? files : Object.entries(files).map(([path, content]) => ({ path, content }));
  const entries = list.map(({ content = '', ...fields }) => {
    const bytes = Buffer.from(content);
    return {
      header: { type: 'file', mode: 0o644, uid: 0, gid: 0, mtime: 0, size: bytes.length, ...fields },
      body: [bytes],
    };
  });
  return buffer(writeTar(entries));
}

/** Puts one untagged image into a store. Each layer is what `tarOf` takes. */
export async function putPlatformImage(
  store,
  { layers = [{ hello: 'world' }], platform, config, created, annotations } = {},
) {
  const tars = await Promise.all(layers.map(tarOf));
  const rootfs = { type: 'layers', diff_ids: tars.map((tar) => digestOf(tar)) };
  const configJson = JSON.stringify({
    ...(platform ? parsePlatform(platform) : hostPlatform()),
    created,
    config: config ?? {},
    rootfs,
  });
  const manifest = makeManifest({
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    config: await putBytes(store, MEDIA_TYPES.config, Buffer.from(configJson)),
    layers: await Promise.all(tars.map((tar) => putBytes(store, MEDIA_TYPES.gzipLayer, gzipSync(tar)))),
    annotations,
  });
  await store.putManifest(manifest);
  return manifest;
}

/** Writes a small index to any reference. Returns `{ digest, root, images }`; `index: false` writes a bare manifest. */
export function makeImage(reference, { platforms = [formatPlatform(hostPlatform())], index = true, ...options } = {}) {
  const parsed = parseReference(reference);
  return writeStore(parsed, {}, async (store) => {
    const images = [];
    for (const platform of platforms) images.push(await putPlatformImage(store, { ...options, platform }));
    const entries = images.map((image, i) => ({ ...describeManifest(image), platform: parsePlatform(platforms[i]) }));
    const root = index ? makeIndex(entries) : images[0];
    await store.putManifest(root, tagToWrite(parsed));
    return { digest: root.digest, root, images };
  });
}
