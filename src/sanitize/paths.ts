// Where results go. No result may land on an original, or on another result.
import { constants, type Stats } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { dirname, join, parse, resolve } from 'node:path';
import { invalid } from '../io/errors.ts';
import { statIfExists } from '../io/files.ts';
import { tooLarge } from '../io/streams.ts';
import { MAX_DOCUMENT_BYTES } from './limits.ts';

export interface Job {
  file: string;
  output: string;
}

const MAX_NAME_BYTES = 255;

/** A path that cannot be looked at is reported when its turn comes, so that it does not stop the others. */
const statOrNothing = (path: string) => stat(path).catch(() => undefined);

/** The same for every spelling of a path and every link to its file. */
const identityOf = (stats: Stats | undefined) => stats && `${stats.dev}:${stats.ino}`;

/** Some file systems ignore case and Unicode form. */
const spellingOf = (path: string) => resolve(path).normalize().toLowerCase();

function resultName(file: string, ending: string): string {
  const characters = Array.from(parse(file).name);
  while (Buffer.byteLength(characters.join('') + ending) > MAX_NAME_BYTES) characters.pop();
  return characters.join('') + ending;
}

async function namesFolder(output: string): Promise<boolean> {
  const stats = await statIfExists(output);
  return stats ? stats.isDirectory() : !/\.pdf$/i.test(output);
}

async function toNamedFile(files: string[], output: string, originals: Set<string | undefined>): Promise<Job[]> {
  if (files.length > 1) {
    throw invalid('BAD_OUTPUT', `${output} is one file, but there are ${files.length} documents`, {
      hint: 'Give -o a folder.',
    });
  }
  if (originals.has(identityOf(await statIfExists(output)))) {
    throw invalid('BAD_OUTPUT', `${output} is the original, which is never overwritten`, {
      hint: 'Give -o another name.',
    });
  }
  return files.map((file) => ({ file, output }));
}

/** Names each result `NAME-SUFFIX.pdf`, or `NAME-2-SUFFIX.pdf` and so on when that is an original or another result. */
export async function planJobs(files: string[], output: string | undefined, suffix: string): Promise<Job[]> {
  if (files.length === 0) throw invalid('USAGE', 'no document was given');
  if (output === '') throw invalid('BAD_OUTPUT', 'the path for the result is empty');
  const originals = new Set((await Promise.all(files.map(statOrNothing))).filter(Boolean).map(identityOf));
  if (output !== undefined && !(await namesFolder(output))) return toNamedFile(files, output, originals);

  const taken = new Set(files.map(spellingOf));
  const isFree = async (path: string) =>
    !taken.has(spellingOf(path)) && !originals.has(identityOf(await statOrNothing(path)));
  const jobs: Job[] = [];
  for (const file of files) {
    const named = (ending: string) => join(output ?? dirname(file), resultName(file, `${ending}-${suffix}.pdf`));
    let path = named('');
    for (let number = 2; !(await isFree(path)); number++) path = named(`-${number}`);
    taken.add(spellingOf(path));
    jobs.push({ file, output: path });
  }
  return jobs;
}

/** Looks at the document's kind and size, never at its content. */
export async function checkJob({ file, output }: Job): Promise<void> {
  const hint = 'Check the path.';
  const stats = await statIfExists(file);
  if (!stats) throw invalid('FILE_NOT_FOUND', 'it does not exist', { hint });
  if (!stats.isFile()) throw invalid('UNREADABLE', 'it is not a regular file', { hint });
  if (stats.size > MAX_DOCUMENT_BYTES) throw tooLarge('it', MAX_DOCUMENT_BYTES);
  await access(file, constants.R_OK).catch((cause) => {
    throw invalid('UNREADABLE', 'it cannot be read', { cause, hint: 'Check its permissions.' });
  });
  // The rename at the end would replace a device, such as /dev/null.
  if ((await statIfExists(output))?.isFile() === false) {
    throw invalid('BAD_OUTPUT', `${output} is not a regular file`, { hint: 'Give -o another name.' });
  }
}
