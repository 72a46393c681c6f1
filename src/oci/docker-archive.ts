import * as v from 'valibot';
import { compressionOf, MAGIC_BYTES } from '../io/decompress.ts';
import { type Digest, digestStream } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { parseJson } from '../io/json.ts';
import { collect } from '../io/streams.ts';
import { validate } from '../io/validate.ts';
import { ArchiveReader } from './archive-reader.ts';
import { parseConfig } from './image.ts';
import { blobPath, LayoutReader, REF_NAME } from './layout-reader.ts';
import {
  type Descriptor,
  describeBlob,
  describeManifest,
  MAX_MANIFEST_BYTES,
  MEDIA_TYPES,
  makeIndex,
  makeManifest,
} from './manifest.ts';
import type { ReadableStore } from './store.ts';
import type { TarFile } from './tar-file.ts';

const SavedImages = v.array(
  v.object({
    Config: v.string(),
    RepoTags: v.nullish(v.array(v.string()), []),
    Layers: v.nullish(v.array(v.string()), []),
  }),
);

const LAYER_TYPES = {
  none: MEDIA_TYPES.dockerLayer,
  gzip: MEDIA_TYPES.dockerGzipLayer,
  zstd: MEDIA_TYPES.zstdLayer,
  xz: MEDIA_TYPES.dockerLayer,
  bzip2: MEDIA_TYPES.dockerLayer,
};

async function describeLayer(tar: TarFile, name: string, diffId: Digest): Promise<Descriptor> {
  let compression: keyof typeof LAYER_TYPES = 'none';
  for await (const start of tar.read(name, 0)) {
    compression = compressionOf(start.subarray(0, MAGIC_BYTES));
    break;
  }
  const mediaType = LAYER_TYPES[compression];
  // A plain layer's digest is in the config, and is checked whenever the layer is read.
  if (compression === 'none') return { mediaType, digest: diffId, size: (await tar.sizeOf(name)) ?? 0 };
  return { mediaType, ...(await digestStream(tar.read(name, 0))) };
}

/** What `docker save` and `podman save` write. The old form has no manifest, so one is made up for each image. */
export async function readDockerArchive(location: string, tar: TarFile): Promise<ReadableStore> {
  if (tar.members.has('index.json')) return new ArchiveReader(location, tar);
  if (!tar.members.has('manifest.json')) throw invalid('NOT_AN_IMAGE', `${location} has no manifest.json`);
  const readSmall = (name: string) => collect(tar.read(name, 0), MAX_MANIFEST_BYTES, `${name} of ${location}`);
  const source = `manifest.json of ${location}`;

  const madeUp = new Map<string, Uint8Array>();
  const memberAt = new Map<string, string>();
  const entries: Descriptor[] = [];
  for (const saved of validate(SavedImages, parseJson(await readSmall('manifest.json'), source), source)) {
    const configBytes = await readSmall(saved.Config);
    const config = describeBlob(MEDIA_TYPES.dockerConfig, configBytes);
    memberAt.set(blobPath(config.digest), saved.Config);
    const diffIds = parseConfig(configBytes, `${saved.Config} of ${location}`).rootfs.diff_ids;
    if (diffIds.length !== saved.Layers.length)
      throw invalid('BAD_MANIFEST', `${source} and the config list different layers`);
    const layers: Descriptor[] = [];
    for (const [position, diffId] of diffIds.entries()) {
      // A repeated layer is stored once; its other names are links, which were skipped.
      const name =
        saved.Layers.find((layer, i) => diffIds[i] === diffId && tar.members.has(layer)) ?? `${saved.Layers[position]}`;
      const layer = await describeLayer(tar, name, diffId);
      memberAt.set(blobPath(layer.digest), name);
      layers.push(layer);
    }
    const manifest = makeManifest({ schemaVersion: 2, mediaType: MEDIA_TYPES.dockerManifest, config, layers });
    madeUp.set(blobPath(manifest.digest), manifest.bytes);
    const named = saved.RepoTags.map((name) => ({ ...describeManifest(manifest), annotations: { [REF_NAME]: name } }));
    entries.push(...(named.length > 0 ? named : [describeManifest(manifest)]));
  }
  madeUp.set('index.json', makeIndex(entries).bytes);

  return new LayoutReader(location, {
    sizeOf: async (path) => madeUp.get(path)?.length ?? tar.sizeOf(memberAt.get(path) ?? path),
    read: (path, offset) => {
      const bytes = madeUp.get(path);
      return bytes ? [bytes.subarray(offset)] : tar.read(memberAt.get(path) ?? path, offset);
    },
  });
}
