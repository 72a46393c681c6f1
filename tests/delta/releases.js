// Releases that our packer made, whose files change a little from one version to the next.
import { buffer } from 'node:stream/consumers';
import { expect } from 'vitest';
import { GzipPool } from '../../src/build/pack/gzip.ts';
import { attachDeltas } from '../../src/delta/attach.ts';
import { DELTA_MEDIA_TYPE } from '../../src/delta/format.ts';
import { attachOffers, findOffers } from '../../src/delta/offers.ts';
import { digestOf } from '../../src/io/digest.ts';
import { describeManifest, MEDIA_TYPES, makeIndex, makeManifest } from '../../src/oci/manifest.ts';
import { readStore, writeStore } from '../../src/oci/open.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { putBytes } from '../../src/oci/store.ts';
import { noise, signManifests } from '../client/releases.js';
import { tarOf } from '../support/images.js';

/** As a program changes: a piece is put in, and addresses all over it move. */
export function program(name, version, size = 200_000) {
  const bytes = noise(name, size);
  for (let at = 100; at < size; at += 997) bytes[at] += version;
  return Buffer.concat([bytes.subarray(0, 5000), noise(`${name} ${version}`, 40 * version), bytes.subarray(5000)]);
}

/** The library's name has the version in it, and in each version the data lies in another layer. */
export function filesOf(version) {
  const data = { 'usr/share/data': noise('data', 50_000) };
  return [
    { 'usr/bin/base': noise('base', 100_000) },
    { [`usr/lib/libssl.so.3.${version}`]: program('ssl', version), ...(version % 2 === 0 && data) },
    { 'usr/bin/tool': program('tool', version, 60_000), ...(version % 2 === 1 && data) },
  ];
}

/** Makes `version` the publisher's latest release, and tags it `vVERSION` too. */
export async function packedRelease({ repository, key, trust }, version, layers = filesOf(version)) {
  const tars = await Promise.all(layers.map(tarOf));
  const pool = new GzipPool(1);
  const packed = await Promise.all(tars.map((tar) => buffer(pool.gzip([tar])))).finally(() => pool.close());
  const rootfs = { type: 'layers', diff_ids: tars.map((tar) => digestOf(tar)) };
  const config = JSON.stringify({ ...hostPlatform(), created: `2026-01-${10 + version}T00:00:00Z`, rootfs });
  const made = await writeStore(parseReference(repository), {}, async (store) => {
    const image = makeManifest({
      schemaVersion: 2,
      mediaType: MEDIA_TYPES.manifest,
      config: await putBytes(store, MEDIA_TYPES.config, Buffer.from(config)),
      layers: await Promise.all(packed.map((bytes) => putBytes(store, MEDIA_TYPES.gzipLayer, bytes))),
    });
    const root = makeIndex([{ ...describeManifest(image), platform: hostPlatform() }]);
    await store.putManifest(image);
    for (const tag of ['latest', `v${version}`]) await store.putManifest(root, tag);
    return { digest: root.digest, root, image, layers: image.body.layers };
  });
  await signManifests(repository, [made.root, made.image], { key, name: trust.name, sequence: version });
  return made;
}

/** For `testFaults`. */
export const UPDATE_BY_DELTAS = {
  releaseOld: (publisher) => packedRelease(publisher, 1),
  async releaseNext(publisher) {
    const next = await packedRelease(publisher, 2);
    const { deltas } = await attachDeltas({ reference: publisher.repository, from: ['v1'] });
    expect(deltas).toMatchObject([{ deltaLayers: 2 }]);
    return next;
  },
  archiveOptions: (old) => ({ since: old.digest, delta: true }),
};

export const offersOf = (repository, { image }) =>
  readStore(parseReference(repository), {}, async (store) => [...(await findOffers(store, image)).values()].flat());

/** Attaches any bytes as the delta from the layers of `old` to `layer`. */
export function attachAsDelta(repository, { old, fresh, layer }, bytes) {
  return writeStore(parseReference(repository), {}, async (store) => {
    const blob = await putBytes(store, DELTA_MEDIA_TYPE, bytes);
    const offer = { blob, layer: layer.digest, sources: old.layers.map(({ digest }) => digest) };
    await attachOffers(store, fresh.image, old.image.digest, [offer]);
  });
}
