import type { Context } from '../io/context.ts';
import { refused } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { refuseUnlessLocked } from '../io/pasted.ts';
import type { LogOptions } from '../trust/config/options.ts';
import { type Asset, aboutAsset, isSourceArchive } from './config/asset.ts';
import { assetsNamed, type Inventory, type InventoryOptions, readInventory } from './config.ts';
import { PARALLEL_DOWNLOADS } from './download/cache.ts';
import { measureFile } from './download/measure-file.ts';
import { changedBytes } from './download/source-archive.ts';
import { isPrivateRepo } from './github.ts';
import { fieldsFromConfig, fileNameOf, isAssetCurrent, readCurrentLock } from './lock/current.ts';
import {
  formatLock,
  type Lock,
  type LockedAsset,
  type LockedFile,
  lockPath,
  openLock,
  readLock,
} from './lock/lock-file.ts';
import { attesterOf } from './releases/attestation.ts';
import { findRelease } from './releases/pick-release.ts';
import { requireFile } from './releases/release-files.ts';

export interface LockInventoryOptions extends Pick<InventoryOptions, 'directory'>, LogOptions {
  /** Lock only these, and keep the others as they are. */
  names?: string[];
  /** Change nothing and open no connection: refuse a stale lock. */
  check?: boolean;
  /** Take bytes that changed under a version that is already locked. */
  acceptChanged?: boolean;
  /** Called as work on each asset starts. */
  onAsset?: (name: string) => void;
}

export interface LockInventoryResult {
  /** The path of the lock. */
  lock: string;
  assets: { name: string; version: string; previousVersion?: string }[];
}

async function resolveAsset(asset: Asset, options: LogOptions, context: Context): Promise<LockedAsset> {
  const choice = await findRelease(asset, context);
  const wanted = Object.entries(asset.platform).map(([platform, template]) => ({
    platform,
    template,
    file: requireFile(template, choice),
  }));
  const isPrivate = choice.release.draft || (await isPrivateRepo(asset.repo, context));
  const files = [...new Map(wanted.map(({ file }) => [file.name, file])).values()];
  const entries = await mapParallel(files, PARALLEL_DOWNLOADS, async (file) => {
    const measured = await measureFile(file, asset, isPrivate, context);
    const attested_by = asset.attestation && (await attesterOf(file.name, measured.checksum, asset, options, context));
    return [file.name, { ...measured, attested_by, file: file.name, download_url: file.browser_download_url }] as const;
  });
  const byName = Object.fromEntries(entries);
  const locked = wanted.map(({ platform, template, file }) => [
    platform,
    { ...fieldsFromConfig(asset, template), version: choice.version, ...byName[file.name] },
  ]);
  return { configChecksum: asset.checksum, tag: choice.tag, files: Object.fromEntries(locked) };
}

/** The whole earlier lock is searched, so that renaming an asset or a platform lets no change slip through. */
function earlierPins(file: LockedFile, tag: string | undefined, previous: Lock | undefined): LockedFile[] {
  const isSameFile = (old: LockedFile, oldTag: string | undefined) =>
    old.repo.toLowerCase() === file.repo.toLowerCase() &&
    (oldTag ? oldTag === tag : old.version === file.version) &&
    fileNameOf(old) === file.file;
  return [...(previous?.assets.values() ?? [])].flatMap((asset) =>
    Object.values(asset.files).filter((old) => old.download_url === file.download_url || isSameFile(old, asset.tag)),
  );
}

async function requireConsentToChanges({ files, tag }: LockedAsset, previous: Lock | undefined, context: Context) {
  for (const file of new Map(Object.values(files).map((each) => [each.file, each])).values()) {
    const old = earlierPins(file, tag, previous).find(({ checksum }) => checksum !== file.checksum);
    const change = old && changedBytes(old, file, isSourceArchive(fileNameOf(file)));
    if (change && !(await context.confirm?.(`${change.message}.\nLock the new bytes?`))) throw change;
  }
}

function requireOthersCurrent(inventory: Inventory, chosen: Asset[], previous: Lock | undefined): void {
  const stale = inventory.assets.filter(
    (asset) => !chosen.includes(asset) && !isAssetCurrent(asset, inventory, previous),
  );
  if (stale.length === 0) return;
  const names = stale.map(({ name }) => `'${name}'`).join(', ');
  throw refused('STALE_LOCK', `${inventory.lockName} would still be stale for ${names}`, {
    hint: 'Name those too, or name none to lock everything.',
  });
}

const versionIn = (lock: Lock | undefined, name: string) =>
  Object.values(lock?.assets.get(name)?.files ?? {})[0]?.version;

function resultOf(inventory: Inventory, chosen: Asset[], lock: Lock, previous?: Lock): LockInventoryResult {
  const assets = chosen.map(({ name }) => ({
    name,
    version: versionIn(lock, name) ?? '',
    previousVersion: versionIn(previous, name),
  }));
  return { lock: lockPath(inventory), assets };
}

/** Pins each asset to the highest release that its config allows, for all of its platforms. */
export async function lockInventory(
  options: LockInventoryOptions = {},
  context: Context = {},
): Promise<LockInventoryResult> {
  const inventory = await readInventory(options.directory);
  const chosen = assetsNamed(inventory, options.names);
  if (options.check) return resultOf(inventory, chosen, await readCurrentLock(inventory, context));

  const output = await openLock(inventory, context);
  const previous = await readLock(inventory);
  refuseUnlessLocked(inventory.pasted, previous?.configChecksum === inventory.checksum, context);
  requireOthersCurrent(inventory, chosen, previous);
  const lock: Lock = { configChecksum: inventory.checksum, assets: new Map() };
  for (const asset of inventory.assets) {
    const kept = !chosen.includes(asset) && previous?.assets.get(asset.name);
    if (!kept) options.onAsset?.(asset.name);
    const locked = kept || (await aboutAsset(asset.name, () => resolveAsset(asset, options, context)));
    if (!kept && !options.acceptChanged)
      await aboutAsset(asset.name, () => requireConsentToChanges(locked, previous, context));
    lock.assets.set(asset.name, locked);
  }
  await output.write(formatLock(lock));
  return resultOf(inventory, chosen, lock, previous);
}
