import { join, resolve } from 'node:path';
import * as v from 'valibot';
import { invalid, type SandsealError } from '../io/errors.ts';
import { unlessMissing } from '../io/files.ts';
import { isRecord } from '../io/json.ts';
import { blamingPasted } from '../io/pasted.ts';
import { nearNames } from '../io/suggest.ts';
import { readLockableToml } from '../io/toml.ts';
import { table, validate } from '../io/validate.ts';
import { type Asset, parseAsset } from './config/asset.ts';
import { configChecksum } from './config/config-checksum.ts';

const MAX_ASSETS = 1000;

/** In the order in which they are looked for. */
const PLACES = [
  { file: 'inventory.toml', lockName: 'inventory.lock' },
  { file: 'mazette.toml', lockName: 'mazette.lock' },
  { file: 'pyproject.toml', tool: 'inventory', lockName: 'inventory.lock' },
  { file: 'pyproject.toml', tool: 'mazette', lockName: 'mazette.lock' },
];

const ConfigSchema = table({
  asset: v.pipe(
    v.custom<Record<string, unknown>>(isRecord, 'must hold [asset.NAME] tables'),
    v.minEntries(1, 'holds no [asset.NAME] table'),
    v.maxEntries(MAX_ASSETS, `holds more than ${MAX_ASSETS} tables`),
    v.check(
      (assets) => Object.keys(assets).every((name) => /^\P{Cc}{1,200}$/u.test(name)),
      'a name is empty, longer than 200 characters or holds control characters',
    ),
  ),
});

export interface InventoryOptions {
  /** The folder of the config. Default: the working directory. */
  directory?: string;
  /** Such as `darwin/arm64`. Default: this machine's. */
  platform?: string;
}

export interface Inventory {
  directory: string;
  configName: string;
  lockName: string;
  checksum: string;
  assets: Asset[];
  /** The error for a pasted character in a name or a path. It is only a warning if the config is already locked. */
  pasted?: SandsealError;
}

export async function readInventory(folder = '.'): Promise<Inventory> {
  for (const { file, tool, lockName } of PLACES) {
    const source = join(folder, file);
    const foreign = tool ? new RegExp(`^(?!tool\\.${tool}\\b)`) : undefined;
    const { values, pasted } = (await unlessMissing(readLockableToml(source, { foreign }))) ?? {};
    const config = tool ? isRecord(values?.tool) && values.tool[tool] : values;
    if (!config) continue;
    const assets = blamingPasted(pasted, () => {
      const { asset } = validate(ConfigSchema, config, tool ? `${source}: [tool.${tool}]` : source);
      return Object.entries(asset).map(([name, fields]) => parseAsset(name, fields, source));
    });
    return { directory: resolve(folder), configName: file, lockName, checksum: configChecksum(config), assets, pasted };
  }
  throw invalid('NO_INVENTORY', `${resolve(folder)} has no inventory.toml`, {
    hint: 'Write one, or name its folder with -C. mazette.toml, and [tool.inventory] or [tool.mazette] in pyproject.toml, do as well.',
  });
}

/** In the config's order. No names means all. */
export function assetsNamed({ assets, configName }: Inventory, names: string[] = []): Asset[] {
  const known = assets.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return assets.filter(({ name }) => names.length === 0 || names.includes(name));
  const [near] = nearNames(unknown, known);
  throw invalid('UNKNOWN_ASSET', `${configName} has no asset '${unknown}'; it has ${known.join(', ')}`, {
    hint: near && `Did you mean '${near}'?`,
  });
}
