import type { Container, ProcessExit } from '../engine/container.ts';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { about, hasCode, invalid, toSandsealError } from '../io/errors.ts';
import { streamFile, writeFileAtomic } from '../io/files.ts';
import { type Bytes, collect, limitBytes } from '../io/streams.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { asBadOutput, badOutput, describeExit, outputOf, quote, sandboxFailed, timedOut } from './failures.ts';
import { openImage } from './images.ts';
import { inRange, MAX_DOCUMENT_BYTES, MAX_SECONDS, MEGABYTE, RESOURCES } from './limits.ts';
import { type Metadata, parseMetadata } from './metadata.ts';
import { checkJob, type Job, planJobs } from './paths.ts';

const [SOURCE, RESULT] = ['/tmp/source', '/tmp/result'];
const UNREADABLE_STATUS = 2;
const MAX_REPORT_BYTES = 8 * MEGABYTE;
const MAX_WARNINGS = 20;
const MAX_RESULT_BYTES = 2 * MAX_DOCUMENT_BYTES;
const PDF_SIGNATURE = '%PDF-';

/** `image` defaults to the table `pdf-metadata`. */
export interface ScrubOptions extends ImageOptions {
  file: string;
  /** A `.pdf` file or a folder. Default: `NAME-scrubbed.pdf` beside the original. */
  output?: string;
  /** Seconds. Default: 300. */
  timeout?: number;
}

export interface ScrubResult {
  /** Of the image that did the work. */
  digest: Digest;
  file: string;
  output: string;
  before: Metadata;
  after: Metadata;
  /** What else the owner should know, such as a name that is still on a page. */
  warnings: string[];
}

/** Writes a copy of a PDF without its metadata. The copy is as dangerous to open as the original. */
export async function scrubDocument(options: ScrubOptions, context: Context = {}): Promise<ScrubResult> {
  const { file, output, timeout = 300, ...trust } = options;
  const timeoutMs = inRange('--timeout', timeout, MAX_SECONDS) * 1000;
  const [job] = (await planJobs([file], output, 'scrubbed')) as [Job];
  const sandbox = await openImage('pdf-metadata', trust, context);

  let container: Container | undefined;
  try {
    await checkJob(job);
    // The image would idle for ever, also after this process was killed.
    const args = ['sleep', String(timeout + 60)];
    container = sandbox.start({ ...RESOURCES, args, timeoutMs, tmpfs: { '/tmp': 2 * MAX_RESULT_BYTES } });
    return { digest: sandbox.digest, ...job, ...(await scrubIn(container, job)) };
  } catch (error) {
    const cause = hasCode(error, 'TIMEOUT') ? timedOut('scrubbing', timeout, '--timeout') : error;
    throw about(file, toSandsealError(container ? asBadOutput(cause) : cause));
  } finally {
    await container?.stop();
  }
}

async function scrubIn(container: Container, { file, output }: Job) {
  const start = async (argv: string[], input?: Bytes) =>
    outputOf(await container.exec(argv, { input }), (exit) => programFailed(String(argv[0]), exit));
  const run = async (argv: string[], input?: Bytes) =>
    collect(await start(argv, input), MAX_REPORT_BYTES, `the output of ${argv[0]}`);

  await run(['dd', `of=${SOURCE}`, 'bs=1M', 'status=none'], streamFile(file));
  const before = parseMetadata(await run(['/opt/analyze', SOURCE]));
  const notes = await run(['/opt/process', SOURCE, RESULT]);
  const after = parseMetadata(await run(['/opt/analyze', RESULT]));
  await writeFileAtomic(output, asPdf(limitBytes(await start(['cat', RESULT]), MAX_RESULT_BYTES, 'the result')));
  return { before, after, warnings: notes.toString().split('\n', MAX_WARNINGS).map(quote).filter(Boolean) };
}

function programFailed(program: string, exit: ProcessExit) {
  if (exit.status !== UNREADABLE_STATUS) return sandboxFailed(program, exit);
  return invalid('CORRUPT_DOCUMENT', `it cannot be read as a PDF ${describeExit(exit)}`, {
    hint: 'scrub takes a PDF without a password. For other formats, use `sandseal sanitize`.',
  });
}

/** Checks the first five bytes, and no more: the host does not parse PDF. */
async function* asPdf(bytes: Bytes): AsyncGenerator<Uint8Array> {
  let start = '';
  for await (const chunk of bytes) {
    start += Buffer.from(chunk.subarray(0, PDF_SIGNATURE.length - start.length)).toString('latin1');
    if (!PDF_SIGNATURE.startsWith(start)) break;
    yield chunk;
  }
  if (start !== PDF_SIGNATURE) throw badOutput('the result is not a PDF');
}
