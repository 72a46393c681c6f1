// One platform's layers: from the cache when nothing that they depend on has changed, else made.
import * as v from 'valibot';
import { requireEngine } from '../engine/engine.ts';
import type { Context } from '../io/context.ts';
import { mapParallel } from '../io/parallel.ts';
import type { Assembled } from './assemble.ts';
import type { BuildCache } from './cache.ts';
import type { ImageLock, LockedPackage } from './lock-file.ts';
import { planLayers } from './pack/layer-plan.ts';
import { LayerRecordSchema } from './pack/packer.ts';
import type { ImageSource, ImageSpec } from './spec.ts';

const PARALLEL_CHECKS = 4;
const AssembledSchema = v.object({
  layers: v.array(v.object({ name: v.string(), ...LayerRecordSchema.entries })),
  warnings: v.array(v.string()),
});

export interface PlatformInputs {
  source: ImageSource;
  platform: string;
  packages: LockedPackage[];
  downloads: ImageSpec['download'];
  packer: number;
  /** `date`, `suites` and `mirrors` only say where to download packages, so they are not in the cache key. */
  date: string;
  suites: ImageLock['suites'];
  mirrors: string[] | undefined;
}

async function makeLayers(inputs: PlatformInputs, cache: BuildCache, context: Context): Promise<Assembled> {
  const { source, platform, packer, date, suites, mirrors } = inputs;
  const { debian, repository: repositories, layers } = source.spec;
  const engine = debian.scripts ? await requireEngine('an image with scripts = true', context) : undefined;
  // Loaded late, so that a build with nothing to do does not pay for an HTTP client.
  const [{ fetchPackages }, { fetchDownloads }, { openPackages }, { assembleLayers }] = await Promise.all([
    import('../debian/fetch.ts'),
    import('./downloads.ts'),
    import('./unpack.ts'),
    import('./assemble.ts'),
  ]);
  const fetch = (missing: LockedPackage[]) => fetchPackages(missing, { date, suites, mirrors, repositories }, context);
  const downloads = await fetchDownloads(inputs.downloads, context);
  const packages = await openPackages(inputs.packages, fetch, cache, context);
  const plan = planLayers(inputs.packages, layers.budget);
  return assembleLayers({ source, platform, packer, packages, downloads, plan, engine }, cache, context);
}

export async function layersFor(inputs: PlatformInputs, cache: BuildCache, context: Context) {
  const key = { spec: inputs.source.hash, platform: inputs.platform, packages: inputs.packages, packer: inputs.packer };
  const known = await cache.recall(key, AssembledSchema);
  const intact = known && (await mapParallel(known.layers, PARALLEL_CHECKS, (layer) => cache.hasIntact(layer)));
  if (known && intact?.every(Boolean)) return { ...known, cached: true };

  const assembled = await makeLayers(inputs, cache, context);
  await cache.remember(key, assembled);
  await cache.trim();
  return { ...assembled, cached: false };
}
