// Whether a lock still says what its config asks for.
import { unescape as decode } from 'node:querystring';
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../../io/context.ts';
import { refused } from '../../io/errors.ts';
import { refuseUnlessLocked } from '../../io/pasted.ts';
import { type Asset, archiveTypeOf, isSourceArchive } from '../config/asset.ts';
import { keyFor } from '../config/platform.ts';
import type { Inventory } from '../config.ts';
import { parseTag } from '../releases/tag.ts';
import { type Lock, type LockedAsset, type LockedFile, lockPath, readLock } from './lock-file.ts';

/** The fields of an entry that only repeat the config. */
export function fieldsFromConfig({ repo, executable, destination, extract }: Asset, template: string) {
  const filetype = archiveTypeOf(template) ?? '';
  const rules = extract ? { globs: extract.globs, flatten: extract.flatten, filetype } : (false as const);
  return { repo, executable, destination, extract: rules };
}

export const fillIn = (template: string, { version, tag }: { version: string; tag: string }) =>
  template.replace(/\{(version|tag)\}/g, (hole) => (hole === '{tag}' ? tag : version));

/** Its name in the release, or `!tarball` or `!zipball`. In mazette's locks only the URL tells. */
export function fileNameOf({ file, download_url }: LockedFile): string {
  const path = new URL(download_url).pathname;
  const source = /\/repos\/[^/]+\/[^/]+\/(tarball|zipball)\//.exec(path)?.[1];
  return file ?? (source ? `!${source}` : decode(path.slice(path.lastIndexOf('/') + 1)));
}

function repeatsConfig(asset: Asset, { files }: LockedAsset): boolean {
  const wanted = Object.entries(asset.platform);
  return (
    wanted.length === Object.keys(files).length &&
    wanted.every(([platform, template]) => {
      const file = files[platform];
      if (!file || (asset.attestation && !file.attested_by)) return false;
      return isDeepStrictEqual(file, { ...file, ...fieldsFromConfig(asset, template) });
    })
  );
}

/** Whether one asset's entries can stay, whatever else changed in the config. */
export function isAssetCurrent(asset: Asset, inventory: Inventory, lock: Lock | undefined): boolean {
  const locked = lock?.assets.get(asset.name);
  if (!locked || !repeatsConfig(asset, locked)) return false;
  if (lock?.configChecksum === inventory.checksum) return true;
  if (locked.configChecksum) return locked.configChecksum === asset.checksum;
  return Object.entries(locked.files).every(([platform, file]) => {
    const version = parseTag(file.version);
    const name = fillIn(asset.platform[platform] ?? '', { version: file.version, tag: '' });
    return version && asset.requirement.allows(version) && name === fileNameOf(file);
  });
}

export async function readCurrentLock(inventory: Inventory, context: Context = {}): Promise<Lock> {
  const lock = await readLock(inventory);
  const hint = 'Run `sandseal inventory lock`.';
  if (!lock) throw refused('STALE_LOCK', `${lockPath(inventory)} does not exist`, { hint });
  const changed = inventory.assets.filter((asset) => !isAssetCurrent(asset, inventory, lock));
  if (changed.length === 0 && lock.configChecksum === inventory.checksum) {
    refuseUnlessLocked(inventory.pasted, true, context);
    return lock;
  }
  const which = changed.length > 0 ? ` for ${changed.map(({ name }) => `'${name}'`).join(', ')}` : '';
  throw refused('STALE_LOCK', `${lockPath(inventory)} is stale: it does not match ${inventory.configName}${which}`, {
    hint,
  });
}

/** An asset with the file that its lock pins for one platform. */
export interface Pin {
  asset: Asset;
  /** The key that served: the platform, or `all`. */
  platform: string;
  tag: string | undefined;
  file: LockedFile;
  isSource: boolean;
}

/** Assets that have nothing for the platform are left out. */
export function pinsFor(assets: Asset[], lock: Lock, wanted: string): Pin[] {
  return assets.flatMap((asset) => {
    const platform = keyFor(wanted, Object.keys(asset.platform)) ?? '';
    const locked = lock.assets.get(asset.name);
    const file = locked?.files[platform];
    return file
      ? { asset, platform, tag: locked.tag, file, isSource: isSourceArchive(asset.platform[platform] ?? '') }
      : [];
  });
}
