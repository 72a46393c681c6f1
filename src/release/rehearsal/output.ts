// The folder of `rehearse --output`: a sandseal.toml, a client's home, and a folder for each image.

import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { upgradeImage } from '../../client/upgrade.ts';
import type { Context } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { withFileLock } from '../../io/file-lock.ts';
import { lstatIfExists, readTextFile, unlessMissing, writeFileAtomic } from '../../io/files.ts';
import { isRecord } from '../../io/json.ts';
import { renameWhenFree } from '../../io/rename.ts';
import { MAX_TOML_BYTES, readTomlFile } from '../../io/toml.ts';
import { clientAt } from './client-steps.ts';
import { KEPT, type Stage } from './stage.ts';

const HEADER = '# Written by `sandseal rehearse`. Each key signed once and is gone: trust them for nothing real.\n';
const HOME = 'home';

export const configIn = (output: string) => join(output, 'sandseal.toml');

const inTheWay = (path: string) =>
  invalid('OUTPUT_EXISTS', `${path} exists, and is not from a rehearsal`, { hint: 'Choose another --output.' });

/** The tables of earlier rehearsals into the same folder. */
async function earlierTables(output: string): Promise<Record<string, unknown>> {
  const text = await unlessMissing(readTextFile(configIn(output), MAX_TOML_BYTES));
  if (text === undefined) return {};
  if (!text.startsWith(HEADER)) throw inTheWay(configIn(output));
  const { image } = await readTomlFile(configIn(output));
  return isRecord(image) ? image : {};
}

/** A rehearsal replaces only what an earlier one wrote. */
export async function requireRoomFor(aliases: string[], output: string): Promise<void> {
  const tables = await earlierTables(output);
  for (const alias of aliases.filter((one) => !Object.hasOwn(tables, one))) {
    if (alias === HOME) throw invalid('USAGE', `--output needs the name ${HOME} for itself; rename the image's folder`);
    if (lstatIfExists(join(output, alias))) throw inTheWay(join(output, alias));
  }
}

/** Moves a finished rehearsal into `output`, and installs it there as any user of the sandseal.toml would. */
export function keep({ alias, name, kept, scratch }: Stage, output: string, context: Context): Promise<void> {
  return withFileLock(join(output, '.lock'), context, async () => {
    const table = { name, source: `oci:${alias}/${KEPT.registry}`, keys: [`${alias}/${KEPT.key}`], tlog: false };
    const image = { ...(await earlierTables(output)), [alias]: table };
    await writeFileAtomic(configIn(output), `${HEADER}${stringify({ version: 1, home: HOME, image }).trim()}\n`);
    await unlessMissing(renameWhenFree(join(output, alias), join(scratch, 'replaced')));
    await renameWhenFree(kept, join(output, alias));
    const quiet = { ...clientAt(join(output, HOME), context), onProgress: undefined };
    await upgradeImage({ config: configIn(output), image: alias }, quiet);
  });
}
