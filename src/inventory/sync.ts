import { realpath } from 'node:fs/promises';
import { type Context, debug } from '../io/context.ts';
import { sha256Hex } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { withFileLock } from '../io/file-lock.ts';
import { mapParallel } from '../io/parallel.ts';
import { aboutAsset } from './config/asset.ts';
import { chosenPlatform } from './config/platform.ts';
import { assetsNamed, type Inventory, type InventoryOptions, readInventory } from './config.ts';
import { inventoryCache, PARALLEL_DOWNLOADS } from './download/cache.ts';
import { fetchPin } from './download/fetch-pin.ts';
import { Workspace } from './install/workspace.ts';
import { type Pin, pinsFor, readCurrentLock } from './lock/current.ts';

export interface SyncInventoryOptions extends InventoryOptions {
  /** Default: every asset that has a file for the platform. */
  names?: string[];
  /** Called as work on each asset starts. */
  onAsset?: (name: string) => void;
}

export interface SyncInventoryResult {
  platform: string;
  /** `path` is absolute. `changed` is false for an asset that was current. */
  assets: { name: string; version: string; path: string; changed: boolean }[];
}

function choosePins(inventory: Inventory, pins: Pin[], names: string[] | undefined, platform: string): Pin[] {
  if (!names?.length) return pins;
  return assetsNamed(inventory, names).map((asset) => {
    const pin = pins.find((each) => each.asset === asset);
    if (pin) return pin;
    const message = `asset '${asset.name}' has no file for ${platform}, only for ${Object.keys(asset.platform).join(', ')}`;
    throw invalid('NO_SUCH_PLATFORM', message, { hint: 'Choose one with -p, or add it under `platform`.' });
  });
}

/** Folders can be shared. A file cannot. */
function refuseSharedFiles(pins: Pin[], workspace: Workspace): void {
  const byPath = new Map<string, Pin>();
  for (const pin of pins) {
    const other = byPath.get(workspace.pathOf(pin));
    if (other && !(other.file.extract && pin.file.extract)) {
      const message = `assets '${other.asset.name}' and '${pin.asset.name}' both go to ${pin.file.destination}`;
      throw invalid('BAD_DESTINATION', message, { hint: 'Change one `destination`, or name the one to sync.' });
    }
    byPath.set(workspace.pathOf(pin), pin);
  }
}

/** Syncs into `root`, which is the inventory's own folder for all but the inventory that ships with sandseal. */
export async function syncInto(
  root: string,
  inventory: Inventory,
  options: SyncInventoryOptions,
  context: Context,
): Promise<SyncInventoryResult> {
  const platform = chosenPlatform(options.platform);
  const all = pinsFor(inventory.assets, await readCurrentLock(inventory, context), platform);
  const pins = choosePins(inventory, all, options.names, platform);
  return withFileLock(inventoryCache(context, 'locks', sha256Hex(await realpath(root))), context, async () => {
    const workspace = await Workspace.open(root, all, context);
    refuseSharedFiles(pins, workspace);
    const outdated: Pin[] = [];
    for (const pin of pins) {
      options.onAsset?.(pin.asset.name);
      if (await workspace.isCurrent(pin)) debug(context, `${pin.asset.name} ${pin.file.version} is current`);
      else outdated.push(pin);
    }
    // Every download is verified before the first destination changes.
    const fetched = await mapParallel(outdated, PARALLEL_DOWNLOADS, async (pin) => ({
      pin,
      download: await aboutAsset(pin.asset.name, () => fetchPin(pin, context)),
    }));
    for (const { pin, download } of fetched) await aboutAsset(pin.asset.name, () => workspace.install(pin, download));
    const assets = pins.map((pin) => ({
      name: pin.asset.name,
      version: pin.file.version,
      path: workspace.pathOf(pin),
      changed: outdated.includes(pin),
    }));
    return { platform, assets };
  });
}

/** Makes each destination hold what the lock pins. */
export async function syncInventory(
  options: SyncInventoryOptions = {},
  context: Context = {},
): Promise<SyncInventoryResult> {
  const inventory = await readInventory(options.directory);
  return syncInto(inventory.directory, inventory, options, context);
}
