// Looks after the whole home folder. Nothing here needs a key, and nothing here is a verification.
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Context, type EngineChoice, homeDir } from '../io/context.ts';
import { findConfig } from '../trust/config/config.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { withConfiguredHome } from '../trust/config/resolve.ts';
import type { Order } from '../trust/verify/order.ts';
import { engineToUse, ourTag, removeOldCopies } from './engine-copy.ts';
import { collectGarbage, readPending, setPending } from './garbage.ts';
import { withImageLock } from './install.ts';
import { LocalStore } from './local-store.ts';
import { imageAt } from './release-image.ts';
import { type ReleaseSummary, summaryOf } from './results.ts';
import { imageFolders, readState } from './state.ts';
import { resolveTarget } from './target.ts';

/** Without `image` or `name`, every image in the home folder is meant. */
export type HomeOptions = Pick<ImageOptions, 'config' | 'image' | 'name'>;

export interface ImageStatus extends ReleaseSummary {
  /** The engine that it was installed into. */
  engine: EngineChoice;
  installedAt: string;
  /** The highest sequence number, or log index, that was ever installed. Older releases are refused. */
  mark: Order;
  /** False when only signatures are stored. */
  hasLayers: boolean;
  /** An upgrade was cut short, and the next one resumes it. */
  hasUnfinishedUpgrade: boolean;
}

export interface HomeStatus {
  home: string;
  images: ImageStatus[];
  /** The names, asked for or in `sandseal.toml`, that have nothing installed. */
  notInstalled: string[];
}

export interface PruneResult {
  /** In the store. What an engine frees is not counted. */
  freedBytes: number;
  /** The tags that were removed from the engine. */
  removedImages: string[];
}

/** The existing folders of the images that the options select, and the names that were asked for or configured. */
async function choose(options: HomeOptions, outer: Context) {
  const context = await withConfiguredHome(options, outer);
  const folders = await imageFolders(context);
  if (options.image === undefined && options.name === undefined) {
    const configured = (await findConfig(options.config, context))?.images ?? [];
    return { context, folders, names: configured.map(({ trust }) => trust.name) };
  }
  const target = await resolveTarget(options, context);
  return { context, folders: folders.filter((folder) => folder === target.folder), names: [target.name] };
}

export async function imageStatus(options: HomeOptions = {}, outer: Context = {}): Promise<HomeStatus> {
  const { context, folders, names } = await choose(options, outer);
  const images: ImageStatus[] = [];
  for (const folder of folders) {
    const state = await readState(folder);
    if (!state) continue;
    const { engine, installedAt, mark, hasLayers } = state;
    const hasUnfinishedUpgrade = (await readPending(folder)).length > 0;
    images.push({ ...summaryOf(state), engine, installedAt, mark, hasLayers, hasUnfinishedUpgrade });
  }
  const notInstalled = names.filter((name) => !images.some((image) => image.name === name));
  return { home: homeDir(context), images, notInstalled };
}

async function pruneImage(folder: string, context: Context): Promise<string[]> {
  await setPending(folder, [], context);
  for (const name of await readdir(folder)) {
    if (/^\.(state|pending)\.json\..*\.tmp$/.test(name)) await rm(join(folder, name), { force: true });
  }
  const state = await readState(folder);
  const engine = await engineToUse(state?.engine, context);
  if (!engine) return [];
  if (!state) return removeOldCopies(engine, folder, undefined, context);
  const installed = await imageAt(await LocalStore.open(folder, {}, context), state.chain).catch(() => undefined);
  // With a damaged store there is no telling which copy is the current one.
  return installed ? removeOldCopies(engine, folder, ourTag(state.name, installed), context) : [];
}

/** Removes unfinished downloads, and what is left of old releases. Installed releases and marks stay. */
export async function pruneImages(options: HomeOptions = {}, outer: Context = {}): Promise<PruneResult> {
  const { context, folders } = await choose(options, outer);
  const removedImages: string[] = [];
  for (const folder of folders) {
    removedImages.push(...(await withImageLock(folder, context, () => pruneImage(folder, context))));
  }
  return { freedBytes: folders.length > 0 ? await collectGarbage(context) : 0, removedImages };
}
