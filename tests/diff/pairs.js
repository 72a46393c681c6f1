// Small images that differ in chosen ways.
import { gzipSync } from 'node:zlib';
import { diffImages } from '../../src/diff/diff.ts';
import { digestOf } from '../../src/io/digest.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { MEDIA_TYPES, makeManifest } from '../../src/oci/manifest.ts';
import { putBytes } from '../../src/oci/store.ts';
import { tempDir } from '../support/files.js';
import { tarOf } from '../support/images.js';

export const folder = (path, fields) => ({ path, type: 'directory', mode: 0o755, ...fields });
export const file = (path, content = path, fields = {}) => ({ path, content, ...fields });
export const symlink = (path, linkTarget) => ({ path, type: 'symlink', mode: 0o777, linkTarget });
export const hardlink = (path, linkTarget, fields) => ({ path, type: 'hardlink', linkTarget, ...fields });

/** A zstd frame of one stored block. */
function zstd(tar) {
  const header = Buffer.from('28b52ffd0058000000', 'hex');
  header.writeUIntLE((tar.length << 3) | 1, 6, 3);
  return Buffer.concat([header, tar]);
}

export const PACKINGS = {
  gzip: [MEDIA_TYPES.gzipLayer, (tar) => gzipSync(tar)],
  'weak gzip': [MEDIA_TYPES.gzipLayer, (tar) => gzipSync(tar, { level: 0 })],
  zstd: [MEDIA_TYPES.zstdLayer, zstd],
  plain: [MEDIA_TYPES.layer, (tar) => tar],
};

/** Writes an OCI folder. A layer is a tar or what `tarOf` takes; `damage` changes each blob before it is hashed. */
export async function imageOf(
  layers,
  { config, annotations, layerAnnotations, packing = 'gzip', damage = (blob) => blob } = {},
) {
  const store = new FolderStore(tempDir(), {});
  const [mediaType, pack] = PACKINGS[packing];
  const tars = await Promise.all(layers.map((layer) => (Buffer.isBuffer(layer) ? layer : tarOf(layer))));
  const rootfs = { type: 'layers', diff_ids: tars.map((tar) => digestOf(tar)) };
  const configJson = JSON.stringify({ os: 'linux', architecture: 'amd64', rootfs, ...config });
  const manifest = makeManifest({
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    config: await putBytes(store, MEDIA_TYPES.config, Buffer.from(configJson)),
    layers: await Promise.all(
      tars.map(async (tar) => ({
        ...(await putBytes(store, mediaType, damage(pack(tar)))),
        annotations: layerAnnotations,
      })),
    ),
    annotations,
  });
  await store.putManifest(manifest, 'latest');
  const layerFiles = manifest.body.layers.map(({ digest }) => store.blobFile(digest));
  return { reference: store.location, layerFiles, diffIds: rootfs.diff_ids };
}

/** Compares two images, or two lists of layers. The only platform's fields are at the top of the result too. */
export async function compare(left, right, options = {}) {
  const [a, b] = await Promise.all([left, right].map((side) => (Array.isArray(side) ? imageOf(side) : side)));
  const result = await diffImages({ a: a.reference, b: b.reference, ...options });
  return { ...result, ...result.platforms[0], verdict: result.verdict, result };
}

/** `{ path: 'added' | 'removed' | 'aspect aspect' }` */
export const summaryOf = ({ files }) =>
  Object.fromEntries(
    files.map(({ path, status, changes }) => [path, changes.map((c) => c.aspect).join(' ') || status]),
  );

export function dpkgFiles(packages) {
  const entries = Object.entries(packages);
  const status = entries.map(
    ([name, [version]]) => `Package: ${name}\nStatus: install ok installed\nVersion: ${version}\n`,
  );
  const lists = entries.map(([name, [, ...paths]]) =>
    file(`var/lib/dpkg/info/${name}:amd64.list`, `/.\n${paths.join('\n')}\n`),
  );
  return [...lists, file('var/lib/dpkg/status', status.join('\n'))];
}
