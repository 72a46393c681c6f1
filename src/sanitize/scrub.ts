import { PassThrough } from 'node:stream';
import type { Container, ProcessExit } from '../engine/container.ts';
import { type Context, warn } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { about, hasCode, invalid, toSandsealError } from '../io/errors.ts';
import { type Bytes, collect, limitBytes } from '../io/streams.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { asBadOutput, badOutput, describeExit, outputOf, quote, sandboxFailed, timedOut } from './failures.ts';
import { openImage } from './images.ts';
import { inRange, MAX_DOCUMENT_BYTES, MAX_SECONDS, MEGABYTE, RESOURCES } from './limits.ts';
import { type Metadata, parseMetadata, withRemains } from './metadata.ts';
import { type Job, openJob, planJobs } from './paths.ts';

const SEARCH_LABEL = 'dev.sandseal.scrub';
const [SOURCE, RESULT] = ['/tmp/source', '/tmp/result'];
const UNREADABLE_STATUS = 2;
const MAX_REPORT_BYTES = 8 * MEGABYTE;
const MAX_WARNINGS = 2000;
const MAX_RESULT_BYTES = 2 * MAX_DOCUMENT_BYTES;
const PDF_SIGNATURE = '%PDF-';

export interface ScrubStreams {
  input: Bytes;
  /** Reads the result to its end. The bytes throw, rather than end, if scrubbing fails. */
  output(pdf: AsyncIterable<Uint8Array>): Promise<void>;
}

/** `image` defaults to the table `pdf-metadata`. */
export interface ScrubOptions extends ImageOptions {
  file: string;
  /** A `.pdf` file or a folder. Default: `NAME-scrubbed.pdf` beside the original. */
  output?: string;
  /**
   * Used in place of both files. `file` then only names the document in messages, and the result's `output` is empty.
   */
  streams?: ScrubStreams;
  /** Seconds. Default: 300. */
  timeout?: number;
}

export interface ScrubResult {
  /** Of the image that did the work. */
  digest: Digest;
  file: string;
  output: string;
  before: Metadata;
  /** Has the field `Scrub:Remaining` when a warning says that the result names someone, or may. */
  after: Metadata;
  /** What else the owner should know, such as a name that is still on a page. */
  warnings: string[];
}

/** Writes a copy of a PDF without its metadata. The copy is as dangerous to open as the original. */
export async function scrubDocument(options: ScrubOptions, context: Context = {}): Promise<ScrubResult> {
  const { file, output, streams, timeout = 300, ...trust } = options;
  const timeoutMs = inRange('--timeout', timeout, MAX_SECONDS) * 1000;
  if (streams && output !== undefined) throw invalid('USAGE', 'give either output or streams');
  const [job] = streams ? [{ file, output: '' }] : ((await planJobs([file], output, 'scrubbed')) as [Job]);
  const sandbox = await openImage('pdf-metadata', trust, context);
  if (sandbox.config.labels[SEARCH_LABEL] !== '1') {
    warn(context, `${sandbox.name} does not say that it looks for names, so the result may still name someone.`);
  }

  let container: Container | undefined;
  try {
    const ends = streams ?? (await streamsOf(job, output, context));
    // The image would idle for ever. `cat` ends with its input, and so also when this process is killed.
    const idling = { args: ['cat'], input: new PassThrough() };
    container = sandbox.start({ ...RESOURCES, ...idling, timeoutMs, tmpfs: { '/tmp': 2 * MAX_RESULT_BYTES } });
    return { digest: sandbox.digest, ...job, ...(await scrubIn(container, ends)) };
  } catch (error) {
    const cause = hasCode(error, 'TIMEOUT') ? timedOut('scrubbing', timeout, '--timeout') : error;
    throw about(file, toSandsealError(container ? asBadOutput(cause) : cause));
  } finally {
    await container?.stop();
  }
}

async function streamsOf(job: Job, given: string | undefined, context: Context): Promise<ScrubStreams> {
  const { input, output } = await openJob(job, given, context);
  return { input: limitBytes(input, MAX_DOCUMENT_BYTES, 'it'), output: (pdf) => output.write(pdf) };
}

async function scrubIn(container: Container, { input, output }: ScrubStreams) {
  const start = async (argv: string[], stdin?: Bytes) =>
    outputOf(await container.exec(argv, { input: stdin }), (exit) => programFailed(String(argv[0]), exit));
  const run = async (argv: string[], stdin?: Bytes) =>
    collect(await start(argv, stdin), MAX_REPORT_BYTES, `the output of ${argv[0]}`);

  await run(['dd', `of=${SOURCE}`, 'bs=1M', 'status=none'], input);
  const before = parseMetadata(await run(['/opt/analyze', SOURCE]));
  const notes = await run(['/opt/process', SOURCE, RESULT]);
  const after = parseMetadata(await run(['/opt/analyze', RESULT]));
  await output(asPdf(limitBytes(await start(['cat', RESULT]), MAX_RESULT_BYTES, 'the result')));
  const warnings = parseWarnings(notes);
  return { before, after: withRemains(after, warnings), warnings };
}

function parseWarnings(printed: Buffer): string[] {
  const lines = printed
    .toString()
    .split('\n')
    .filter((line) => line.trim());
  const leftOut = lines.length - MAX_WARNINGS;
  const warnings = lines.slice(0, MAX_WARNINGS).map(quote);
  return leftOut > 0 ? [...warnings, `${leftOut} more warnings are not shown.`] : warnings;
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
