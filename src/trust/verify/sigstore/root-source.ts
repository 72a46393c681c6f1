// Which copy of the Sigstore trusted root is in use, where it came from and when.
import { join } from 'node:path';
import * as v from 'valibot';
import { type Context, homeDir } from '../../../io/context.ts';
import { readTextFile, unlessMissing } from '../../../io/files.ts';
import { parseJson } from '../../../io/json.ts';
import { packageFile } from '../../../io/package-files.ts';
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

export const shippedFolder = () => packageFile('data/sigstore');
export const refreshedFolder = (context: Context) => join(homeDir(context), 'sigstore');

export async function readRootSource(folder: string): Promise<RootSource> {
  const path = join(folder, SOURCE_FILE);
  const source = validate(SourceSchema, parseJson(await readTextFile(path, MAX_SOURCE_BYTES), path), path);
  return { ...source, file: join(folder, ROOT_FILE) };
}

/** The refreshed copy, unless an update of the package has since brought a newer one from the same place. */
export async function currentRootSource(context: Context): Promise<RootSource & { origin: 'shipped' | 'refreshed' }> {
  const shipped = await readRootSource(shippedFolder());
  const refreshed = await unlessMissing(readRootSource(refreshedFolder(context)));
  return refreshed && (refreshed.mirror !== shipped.mirror || refreshed.date >= shipped.date)
    ? { ...refreshed, origin: 'refreshed' }
    : { ...shipped, origin: 'shipped' };
}
