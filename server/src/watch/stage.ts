// The first half of a job: convert the original, and upload the result into the job's folder.
import { createReadStream } from 'node:fs';
import { open, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Conversion } from 'sandseal';
import { codeOf } from '../errors.ts';
import { type Job, NOTHING, newId } from './job.ts';
import { rejectionNote, warningNote } from './notes.ts';
import type { Pass } from './pass.ts';
import type { Plan } from './plan.ts';
import { digestOf, type Entry, isTrouble, type LocalFile, type Path, ShareError } from './share.ts';

const MAX_DOCUMENT_BYTES = 1_000_000_000;
const MAX_CRASHES = 3;
const SOUND_DOCUMENT = Buffer.from('{\\rtf1 A sound document.}');

/** Returns the digests of what was read and uploaded. Returns undefined if the original is changing. */
export async function stage(pass: Pass, job: Job, source: Path, entry: Entry): Promise<Plan['digests'] | undefined> {
  const { home, memory, log } = pass.bot;
  const reject = async (code: string, original?: string) => {
    log.info({ ...pass.about(job.share, source), code }, 'cannot be converted');
    return { original, note: await upload(job, 'note', rejectionNote(code)) };
  };
  const tries = (await job.files()).filter(({ name }) => name.startsWith('try-') && !memory.pardonedAt.has(name));
  if (tries.length >= MAX_CRASHES) return reject('CRASHED');
  if (entry.size > MAX_DOCUMENT_BYTES) return reject('TOO_LARGE');

  const [input, output] = [join(home.scratch, 'original'), join(home.scratch, 'result')];
  try {
    const original = await download(job, source, entry.size, input);
    if (!original) {
      if ((await job.share.stat(job.original(source)))?.stamp !== entry.stamp) return undefined;
      throw new ShareError('BAD_ANSWER', 'a download does not have the size that the listing gave');
    }
    if (entry.size === 0) return await reject('EMPTY', original);
    const conversion = await convert(pass, job, input, output);
    if (!conversion.ok) return await reject(conversion.error.code, original);
    const result = await upload(job, 'result', { file: output, size: (await stat(output)).size }).catch((error) =>
      isTrouble(error, 'TOO_LARGE') ? undefined : Promise.reject(error),
    );
    if (!result) return await reject('RESULT_TOO_LARGE', original);
    const { warnings } = conversion;
    return {
      original,
      result,
      note: warnings.length > 0 ? await upload(job, 'note', warningNote(warnings)) : undefined,
    };
  } finally {
    await Promise.all([input, output].map((file) => rm(file, { force: true })));
  }
}

/** Returns the digest, or nothing if the file does not have this size. */
async function download(job: Job, source: Path, size: number, file: string): Promise<string | undefined> {
  const handle = await open(file, 'w', 0o600);
  let received = 0;
  async function* saved() {
    for await (const chunk of job.share.read(job.original(source))) {
      received += chunk.length;
      await handle.appendFile(chunk);
      yield chunk;
    }
  }
  const digest = await digestOf(saved(), size).finally(() => handle.close());
  return received === size ? digest : undefined;
}

/** Keeps a mark in the job's folder during the conversion. Each mark that is left over stands for one crash. */
async function convert(pass: Pass, job: Job, input: string, output: string): Promise<Conversion> {
  const { settings, memory, signal } = pass.bot;
  const converter = await pass.converter();
  const { 'ocr-lang': ocrLang, 'max-result-mb': maxSize, lossy, timeout } = settings;
  const options = { output, ocrLang, lossy, timeout, maxSize, shrink: true, signal };
  const mark = `try-${newId()}`;
  let hasCrashed = false;
  try {
    await job.share.write(job.at(mark), NOTHING);
    return await converter.convert({ ...options, input });
  } catch (error) {
    // A document may get its sandbox killed each time, as by using up the memory. It would otherwise wait for ever.
    hasCrashed =
      codeOf(error) === 'SANDBOX_FAILED' &&
      (await converter.convert({ ...options, input: [SOUND_DOCUMENT] }).then(
        ({ ok }) => ok,
        () => false,
      ));
    throw error;
  } finally {
    if (!hasCrashed) await job.share.remove(job.at(mark), 'file').catch(() => memory.pardonedAt.set(mark, Date.now()));
  }
}

/** Reads the file back, since a server may say that it has stored what it has not. Returns the digest. */
async function upload(job: Job, name: 'result' | 'note', content: Buffer | LocalFile): Promise<string | undefined> {
  const [bytes, size] =
    'file' in content ? [() => createReadStream(content.file), content.size] : [() => [content], content.length];
  await job.share.write(job.at(name), content);
  const stored = await digestOf(job.share.read(job.at(name)), size);
  if (stored !== (await digestOf(bytes()))) throw new ShareError('BAD_ANSWER', 'the share did not store a file whole');
  return stored;
}
