// Packs a file system that another tool built, such as a Containerfile's.
import type { Context } from '../../io/context.ts';
import type { ImageManifest, Manifest } from '../../oci/manifest.ts';
import type { BuildCache } from '../cache.ts';
import { pinCopiedHostFiles } from '../containerfile/host-name.ts';
import { normalize } from '../rootfs/normalize.ts';
import { readRootfs } from '../rootfs/read-rootfs.ts';
import { FileTree, readText } from '../rootfs/tree.ts';
import { refuseSecrets } from '../secrets/foreign.ts';
import { DEFAULT_LAYER_BUDGET } from '../spec.ts';
import { type ImageSettings, writeImage } from './image.ts';
import { planLayers } from './layer-plan.ts';
import { splitIntoLayers } from './layers.ts';
import { packLayers } from './packer.ts';

/** Marks each file with the source package that dpkg's database names for it. Returns the files' sizes. */
async function assignToSources(tree: FileTree): Promise<{ source: string; size: number }[]> {
  const sizes: { source: string; size: number }[] = [];
  for (const paragraph of (await readText(tree, 'var/lib/dpkg/status'))?.split('\n\n') ?? []) {
    const word = (field: string) => new RegExp(`^${field}: ([\\w.+-]+)`, 'm').exec(paragraph)?.[1];
    const name = word('Package');
    if (!name) continue;
    const source = word('Source') ?? name;
    const list =
      (await readText(tree, `var/lib/dpkg/info/${name}:${word('Architecture')}.list`)) ??
      (await readText(tree, `var/lib/dpkg/info/${name}.list`));
    for (const path of list?.split('\n') ?? []) {
      const node = tree.get(tree.resolve(path, { followLast: false }));
      if (!node || node.type === 'directory') continue;
      node.origin = source;
      sizes.push({ source, size: node.content?.size ?? 0 });
    }
  }
  return sizes;
}

/** `tarFile` is the flat root file system. Every time in it is replaced, since a build leaves its clock on any file. */
export async function packRootfs(
  tarFile: string,
  settings: ImageSettings,
  cache: BuildCache,
  context: Context,
): Promise<Manifest<ImageManifest>> {
  const { tree, timesSeen } = await readRootfs(tarFile, new FileTree(), context);
  const plan = planLayers(await assignToSources(tree), DEFAULT_LAYER_BUDGET);
  // They hold the times that the font folders had, and nothing can be run here to make them again.
  tree.prune((path) => /^var\/cache\/fontconfig\/.+\.cache-\d+$/.test(path));
  await pinCopiedHostFiles(tree);
  await normalize(tree, timesSeen);
  await refuseSecrets(tree, settings, context);
  const layers = await packLayers(splitIntoLayers(tree, plan), cache, context);
  // Such an image has no lock attached, and its bytes are the same in every format so far.
  return writeImage(layers, { ...settings, packer: 1 }, cache);
}
