import { mkdir, open, rm, rmdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { invalid } from '../io/errors.ts';
import { explainDenial, kindOf, lstatIfExists, statIfExists } from '../io/files.ts';

/** From a path below the project's folder, with forward slashes, to the file's content. */
export type NewFiles = Record<string, string | Uint8Array>;

/** The folders that are missing on the way to `folder`, outermost first. */
async function missingFolders(folder: string): Promise<string[]> {
  const stats = (await statIfExists(folder)) ?? lstatIfExists(folder);
  if (stats?.isDirectory()) return [];
  if (stats) throw invalid('BAD_PATH', `${folder} is ${kindOf(stats)}, not a folder`, { hint: 'Move it away.' });
  return [...(dirname(folder) === folder ? [] : await missingFolders(dirname(folder))), folder];
}

/** Writes all of the files or none of them. A rename would replace what is there, so each is made in its place. */
export async function writeNewFiles(dir: string, files: NewFiles): Promise<void> {
  const taken = Object.keys(files).filter((path) => lstatIfExists(join(dir, path)));
  if (taken.length > 0) {
    throw invalid('FILE_EXISTS', `init overwrites nothing, and ${resolve(dir)} already has ${taken.join(', ')}`, {
      hint: 'Nothing was written. Name a new folder, and copy from there what you need.',
    });
  }
  const undo: (() => Promise<void>)[] = [];
  try {
    for (const [name, content] of Object.entries(files)) {
      const path = join(dir, name);
      for (const folder of await missingFolders(dirname(path))) {
        await mkdir(folder).catch(explainDenial(folder));
        undo.unshift(() => rmdir(folder));
      }
      const file = await open(path, 'wx').catch(explainDenial(path));
      undo.unshift(() => rm(path));
      await file.writeFile(content).finally(() => file.close());
    }
  } catch (error) {
    // The first failure is the one to report.
    for (const remove of undo) await remove().catch(() => {});
    throw error;
  }
}
