// Where results go. No result may land on an original, or on another result.
import { type BigIntStats, constants } from 'node:fs';
import { access, readdir, stat } from 'node:fs/promises';
import { dirname, join, parse, resolve } from 'node:path';
import { type Context, warn } from '../io/context.ts';
import { invalid, SandsealError } from '../io/errors.ts';
import { isStreamInput, statIfExists, streamInput } from '../io/files.ts';
import { type Output, openOutput } from '../io/output.ts';
import { isStandardStream } from '../io/standard-streams.ts';
import { type Bytes, tooLarge } from '../io/streams.ts';
import { MAX_DOCUMENT_BYTES } from './limits.ts';

export interface Job {
  file: string;
  output: string;
}

const MAX_NAME_BYTES = 255;
const MAX_EXTENSION_LENGTH = 16;

/** A path that cannot be looked at is reported when its turn comes, so that it does not stop the others. */
const statOrNothing = (path: string) => stat(path, { bigint: true }).catch(() => undefined);

/** The same for every spelling of a path and every link to its file. Windows' file ids are too large for a number. */
const identityOf = (stats: BigIntStats | undefined) => stats && `${stats.dev}:${stats.ino}`;

/** Some file systems ignore case and Unicode form. */
const spellingOf = (path: string) => resolve(path).normalize().toLowerCase();

function resultName(file: string, ending: string): string {
  const characters = Array.from(parse(file).name);
  while (Buffer.byteLength(characters.join('') + ending) > MAX_NAME_BYTES) characters.pop();
  return characters.join('') + ending;
}

async function namesFolder(output: string): Promise<boolean> {
  if (isStandardStream(output)) return false;
  const stats = await statIfExists(output);
  return stats ? stats.isDirectory() : !/\.pdf$/i.test(output);
}

async function toNamedFile(files: string[], output: string, originals: Set<string | undefined>): Promise<Job[]> {
  if (files.length > 1) {
    throw invalid('BAD_OUTPUT', `${output} is one file, but there are ${files.length} documents`, {
      hint: 'Give -o a folder.',
    });
  }
  if (!isStandardStream(output) && originals.has(identityOf(await statOrNothing(output)))) {
    throw invalid('BAD_OUTPUT', `${output} is the original, which is never overwritten`, {
      hint: 'Give -o another name.',
    });
  }
  return files.map((file) => ({ file, output }));
}

/**
 * Whether a file that is no part of this run lies beside `file` with the same stem, and so has the same default result.
 */
async function hasNamesake(file: string, inThisRun: Set<string>): Promise<boolean> {
  const { dir, name } = parse(spellingOf(file));
  const entries = await readdir(dirname(file), { withFileTypes: true }).catch(() => []);
  return entries.some((entry) => {
    const path = spellingOf(join(dir, entry.name));
    return !entry.isDirectory() && parse(path).name === name && !inThisRun.has(path);
  });
}

/**
 * Names each result `NAME-SUFFIX.pdf`. If that exists and may be the result of another file with the same stem, it is
 * `NAME-EXTENSION-SUFFIX.pdf`. If it is an original or another result of this run, it is `NAME-2-SUFFIX.pdf` and so on.
 */
export async function planJobs(files: string[], output: string | undefined, suffix: string): Promise<Job[]> {
  if (files.length === 0) throw invalid('USAGE', 'no document was given');
  if (output === '') throw invalid('BAD_OUTPUT', 'the path for the result is empty');
  const originals = new Set((await Promise.all(files.map(statOrNothing))).filter(Boolean).map(identityOf));
  if (output !== undefined && !(await namesFolder(output))) return toNamedFile(files, output, originals);

  const inThisRun = new Set(files.map(spellingOf));
  const taken = new Set(inThisRun);
  const isFree = async (path: string) =>
    !taken.has(spellingOf(path)) && !originals.has(identityOf(await statOrNothing(path)));
  const jobs: Job[] = [];
  for (const file of files) {
    if (await isStreamInput(file).catch(() => false)) {
      throw invalid('BAD_OUTPUT', `${file} is a stream, which gives its result no name`, { hint: 'Give -o a file.' });
    }
    const named = (ending: string) => join(output ?? dirname(file), resultName(file, `${ending}-${suffix}.pdf`));
    const isShared = (await statOrNothing(named(''))) && (await hasNamesake(file, inThisRun));
    const extension = isShared ? `-${parse(file).ext.slice(1, MAX_EXTENSION_LENGTH) || 'file'}` : '';
    let path = named(extension);
    for (let number = 2; !(await isFree(path)); number++) path = named(`${extension}-${number}`);
    taken.add(spellingOf(path));
    jobs.push({ file, output: path });
  }
  return jobs;
}

/** Looks at the document's kind and size, never at its content. */
async function checkDocument(file: string): Promise<void> {
  const hint = 'Check the path.';
  const stats = await statIfExists(file);
  if (!stats) throw invalid('FILE_NOT_FOUND', 'it does not exist', { hint });
  if (!stats.isFile()) throw invalid('UNREADABLE', 'it is not a regular file', { hint });
  if (stats.size > MAX_DOCUMENT_BYTES) throw tooLarge('it', MAX_DOCUMENT_BYTES);
  await access(file, constants.R_OK).catch((cause) => {
    throw invalid('UNREADABLE', 'it cannot be read', { cause, hint: 'Check its permissions.' });
  });
}

/** Checks both ends of a job, and reads and writes nothing yet. `given` is what the user named as the output. */
export async function openJob(
  { file, output }: Job,
  given: string | undefined,
  context: Context,
): Promise<{ input: Bytes; output: Output }> {
  if (!(await isStreamInput(file))) await checkDocument(file);
  try {
    const opened = await openOutput(output, { isDefault: output !== given }, context);
    // A folder may hold the result of a document of the same name from elsewhere, and nothing in that result says so.
    const isInUse = given !== undefined && given !== output && (await statIfExists(output));
    if (isInUse) warn(context, `${output} exists, and will be replaced.`);
    return { input: streamInput(file), output: opened };
  } catch (cause) {
    if (!(cause instanceof SandsealError && cause.code === 'BAD_PATH')) throw cause;
    throw invalid('BAD_OUTPUT', cause.message, { cause, hint: cause.hint });
  }
}
