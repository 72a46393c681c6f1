// Which copy of the Sigstore trusted root is in use, where it came from and when.
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, homeDir } from '../../../io/context.ts';
import { readTextFile, unlessMissing } from '../../../io/files.ts';
import { parseJson } from '../../../io/json.ts';
import { packageFile, readPackageText } from '../../../io/package-files.ts';
import { validate } from '../../../io/validate.ts';
import { Time } from './protobuf-json.ts';

export const ROOT_FILE = 'trusted_root.json';
export const SOURCE_FILE = 'source.json';
export const TUF_ROLES = ['root', 'timestamp', 'snapshot', 'targets'] as const;
const MAX_SOURCE_BYTES = 16 * 1024 * 1024;

const SourceSchema = v.object({
  version: v.literal(1, 'is from a later sandseal'),
  mirror: v.string(),
  date: Time,
  /** The TUF metadata that was last verified, by role. The next refresh accepts nothing older. */
  metadata: v.optional(v.record(v.picklist(TUF_ROLES), v.string()), {}),
});

export type RootSource = v.InferOutput<typeof SourceSchema> & { file: string };

const SHIPPED = 'data/sigstore';

export const shippedFolder = () => packageFile(SHIPPED);
export const readShipped = (name: string) => readPackageText(`${SHIPPED}/${name}`);
export const refreshedFolder = (context: Context) => join(homeDir(context), 'sigstore');

const parseSource = (text: string, path: string) => validate(SourceSchema, parseJson(text, path), path);

export async function readRootSource(folder: string): Promise<RootSource> {
  const path = join(folder, SOURCE_FILE);
  return { ...parseSource(await readTextFile(path, MAX_SOURCE_BYTES), path), file: join(folder, ROOT_FILE) };
}

/** The refreshed copy, unless an update of the package has since brought a newer one from the same place. */
export async function refreshedInUse(context: Context): Promise<RootSource | undefined> {
  const refreshed = await unlessMissing(readRootSource(refreshedFolder(context)));
  if (!refreshed) return undefined;
  const shipped = parseSource(readShipped(SOURCE_FILE), `${SHIPPED}/${SOURCE_FILE}`);
  return refreshed.mirror !== shipped.mirror || refreshed.date >= shipped.date ? refreshed : undefined;
}

export async function currentRootSource(context: Context): Promise<RootSource & { origin: 'shipped' | 'refreshed' }> {
  const refreshed = await refreshedInUse(context);
  if (refreshed) return { ...refreshed, origin: 'refreshed' };
  return { ...(await readRootSource(shippedFolder())), origin: 'shipped' };
}
