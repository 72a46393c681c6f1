// The config and manifest of one platform's image, in the cache's store.
import { sortedJson } from '../../io/json.ts';
import { sourceOf } from '../../io/streams.ts';
import { describeBlob, type ImageManifest, type Manifest, MEDIA_TYPES, makeManifest } from '../../oci/manifest.ts';
import { parsePlatform } from '../../oci/platform.ts';
import { ANNOTATIONS, originAnnotations } from '../annotations.ts';
import type { BuildCache } from '../cache.ts';
import type { ImageSpec } from '../spec.ts';
import type { PackedLayer } from './packer.ts';

const DEFAULT_PATH = 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

export interface ImageSettings {
  platform: string;
  /** The snapshot date. */
  date: string;
  source?: string | undefined;
  /** The packer format. Default: 1. */
  packer?: number | undefined;
  /** The `config` member of an OCI image configuration. */
  config: Record<string, unknown>;
}

export function runtimeConfig({ config }: ImageSpec): ImageSettings['config'] {
  const { entrypoint, cmd, env = [], user, workdir, labels } = config;
  const Env = env.some((variable) => variable.startsWith('PATH=')) ? env : [DEFAULT_PATH, ...env];
  return { Entrypoint: entrypoint, Cmd: cmd, Env, User: user, WorkingDir: workdir, Labels: labels };
}

export async function writeImage(
  layers: PackedLayer[],
  { platform, date, source, packer, config }: ImageSettings,
  cache: BuildCache,
): Promise<Manifest<ImageManifest>> {
  const configBytes = Buffer.from(
    sortedJson({
      ...parsePlatform(platform),
      created: date,
      config,
      rootfs: { type: 'layers', diff_ids: layers.map(({ diffId }) => diffId) },
      history: layers.map(({ name }) => ({ created: date, created_by: `sandseal: ${name}` })),
    }),
  );
  const manifest = makeManifest({
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    config: describeBlob(MEDIA_TYPES.config, configBytes),
    layers: layers.map(({ name, digest, size }) => {
      return { mediaType: MEDIA_TYPES.gzipLayer, digest, size, annotations: { [ANNOTATIONS.layer]: name } };
    }),
    annotations: originAnnotations({ date, source, packer }),
  });
  await cache.store.putBlob(manifest.body.config, sourceOf(configBytes));
  await cache.store.putManifest(manifest);
  return manifest;
}
