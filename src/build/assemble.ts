// From unpacked packages to one platform's compressed layers.

import { availableParallelism, loadavg } from 'node:os';
import type { EngineKind } from '../engine/engine.ts';
import { type Context, step } from '../io/context.ts';
import { once } from '../io/parallel.ts';
import type { BuildCache } from './cache.ts';
import type { LayerPlan } from './pack/layer-plan.ts';
import { splitIntoLayers } from './pack/layers.ts';
import { type PackedLayer, packLayers } from './pack/packer.ts';
import { Accounts } from './rootfs/accounts.ts';
import { contentOf } from './rootfs/content.ts';
import { exclusionTest, type PathTest } from './rootfs/exclude.ts';
import { removeInstanceState } from './rootfs/instance-state.ts';
import { packageTree } from './rootfs/package-tree.ts';
import { addSpecFiles, type Download } from './rootfs/spec-files.ts';
import { FileTree, FROM_SPEC, GENERATED } from './rootfs/tree.ts';
import { addBasics, addDpkgDatabase } from './rootfs/unconfigured.ts';
import { runScripts, type ScriptedBuild } from './scripts/run-scripts.ts';
import { removeSecrets } from './secrets/remove.ts';
import type { ImageSource } from './spec.ts';
import { type OpenedPackage, unpackAll } from './unpack.ts';

export interface Ingredients {
  source: ImageSource;
  platform: string;
  /** The packer format. */
  packer: number;
  packages: OpenedPackage[];
  downloads: Download[];
  plan: LayerPlan;
  /** Absent for `scripts = false`. */
  engine: EngineKind | undefined;
}

export interface Assembled {
  layers: PackedLayer[];
  /** They are kept with the layers, so that a build from the cache gives them too. */
  warnings: string[];
}

function withoutExcluded(tree: FileTree, isExcluded: PathTest): FileTree {
  const kept = new FileTree(tree);
  kept.prune((path, node) => node.origin !== FROM_SPEC && isExcluded(path));
  return kept;
}

/** Scripts use one core and change few shipped files, so the other cores compress the packages' layers meanwhile. */
async function withScripts(
  build: ScriptedBuild,
  plan: LayerPlan,
  pack: (tree: FileTree) => Promise<Assembled>,
  cache: BuildCache,
  context: Context,
): Promise<Assembled> {
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, ...(context.signal ? [context.signal] : [])]);
  let packedEarly: Promise<unknown> = Promise.resolve();
  const packEarly = async () => {
    const { tree, isExcluded } = await build.shipped();
    const layers = splitIntoLayers(withoutExcluded(tree, isExcluded), plan).filter(({ name }) => name !== GENERATED);
    // The scripts are what the build waits for, so this packing runs at low priority.
    await packLayers(layers, cache, { ...context, signal, onProgress: undefined }, { isBackground: true });
  };
  const onIdle = () => {
    // An overloaded machine has no idle core, so low-priority work would hardly ever run.
    if ((loadavg()[0] ?? 0) > 2 * availableParallelism()) return;
    // It only fills the cache. A failure that matters comes again in the real packing.
    packedEarly = packEarly().catch(() => {});
  };
  try {
    return await runScripts(build, { onIdle, pack: (tree) => packedEarly.then(() => pack(tree)) }, context);
  } finally {
    stop.abort();
    await packedEarly;
  }
}

async function withoutScripts(tree: FileTree, { source, packages, downloads }: Ingredients): Promise<FileTree> {
  addDpkgDatabase(tree, await unpackAll(packages));
  addBasics(tree);
  await addSpecFiles(tree, source, downloads);
  return tree;
}

/** Takes out what scripts made for one machine only. Returns the warnings. */
async function cleanUpAfterScripts(tree: FileTree, shipped: FileTree, ingredients: Ingredients, context: Context) {
  const { packer, source, packages } = ingredients;
  const isKept = exclusionTest(source.spec.debian.keep, tree);
  const controlFiles = (await unpackAll(packages)).flatMap((one) => [...one.controlFiles.values()]);
  const steps = contentOf(Buffer.from(source.spec.step.flatMap(({ run }) => run).join('\n')));
  const scripts = [steps, ...controlFiles.flatMap(({ content }) => content ?? [])];
  return [
    ...(packer >= 2 ? await removeInstanceState(tree, isKept) : []),
    ...(await removeSecrets(tree, { packer, shipped, scripts, isKept }, context)),
  ];
}

export async function assembleLayers(
  ingredients: Ingredients,
  cache: BuildCache,
  context: Context,
): Promise<Assembled> {
  const { source, packages, plan, engine } = ingredients;
  const shipped = once(async () => {
    const tree = packageTree(await unpackAll(packages));
    return { tree, isExcluded: exclusionTest(source.spec.debian.exclude, tree) };
  });
  const pack = async (whole: FileTree) => {
    const tree = withoutExcluded(whole, (await shipped()).isExcluded);
    const warnings = engine ? await cleanUpAfterScripts(tree, (await shipped()).tree, ingredients, context) : [];
    // Throws if `config.user` is unknown. An engine would report that only when the image is run.
    (await Accounts.read(tree)).ownerOf(source.spec.config.user);
    step(context, 'Packing layers');
    return { layers: await packLayers(splitIntoLayers(tree, plan), cache, context), warnings };
  };
  if (!engine) return pack(await withoutScripts((await shipped()).tree, ingredients));
  return withScripts({ ...ingredients, engine, shipped, scratch: cache.scratch }, plan, pack, cache, context);
}
