import { availableParallelism } from 'node:os';
import { type Context, envOf, step, warn } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { about, type SandsealError, toSandsealError } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import {
  type ConversionSettings,
  type Converted,
  type ConvertedPage,
  convert,
  limitsOf,
  type Tools,
} from './convert.ts';
import { statusOf } from './failures.ts';
import { inRange } from './limits.ts';
import { checkLanguage } from './ocr.ts';
import { type Job, openJob, planJobs } from './paths.ts';
import { openTools, type ToolImages } from './tools.ts';

const MAX_JOBS = 64;
const REPORT_EVERY_MS = 5000;

/** `password` defaults to `SANDSEAL_DOCUMENT_PASSWORD`. */
export interface SanitizeOptions extends ToolImages, ConversionSettings {
  files: string[];
  /** A folder, or for one document a `.pdf` file. Default: beside each original. */
  output?: string;
  /** How many documents to convert at once. Default: one for each core, from 2 to 4. */
  jobs?: number;
  /** Called as each document ends. */
  onDocument?: (document: SanitizedDocument) => void;
}

export type SanitizedDocument =
  | ({ ok: true; file: string; output: string } & Omit<Converted, 'metadata'>)
  /** `status` is the container's exit status, if it exited by itself. */
  | { ok: false; file: string; error: SandsealError; status?: number; warnings: [] };

export interface SanitizeResult {
  /** Of the image that converted the documents. */
  digest: Digest;
  ocrDigest?: Digest;
  /** In the order of `files`. */
  documents: SanitizedDocument[];
}

/** Rejects if an image is not verified. A document that fails is in the result, and does not stop the others. */
export async function sanitizeDocuments(options: SanitizeOptions, context: Context = {}): Promise<SanitizeResult> {
  const {
    files,
    output,
    jobs,
    onDocument,
    ocrLang,
    lossy,
    shrink,
    password,
    timeout,
    pageTimeout,
    maxSize,
    ...images
  } = options;
  const atOnce = inRange('--jobs', jobs ?? Math.min(Math.max(availableParallelism(), 2), 4), MAX_JOBS);
  const secret = password ?? (envOf(context).SANDSEAL_DOCUMENT_PASSWORD || undefined);
  const limits = limitsOf({ timeout, pageTimeout, maxSize, password: secret });
  const settings = { ocrLang, lossy, shrink, password: secret, ...limits };
  const planned = await planJobs(files, output, 'safe');

  const tools = await openTools(images, { ocr: ocrLang !== undefined, warm: 0, timeout: limits.pageTimeout }, context);
  const { sandbox, dialect } = tools.pool;
  if (tools.ocr && ocrLang !== undefined) checkLanguage(tools.ocr, ocrLang);
  if (!dialect.takesRequest) {
    warn(context, `${sandbox.name} does not report what it leaves out, and takes neither a password nor --shrink.`);
  }

  const documents = await mapParallel(planned, atOnce, async (job) => {
    const document = await sanitizeOne(job, { ...settings, output }, tools, context);
    onDocument?.(document);
    return document;
  });
  return { digest: sandbox.digest, ocrDigest: tools.ocr?.sandbox.digest, documents };
}

async function sanitizeOne(
  job: Job,
  { output: given, ...settings }: ConversionSettings & { output: string | undefined },
  tools: Tools,
  context: Context,
): Promise<SanitizedDocument> {
  try {
    const { input, output } = await openJob(job, given, context);
    step(context, `Converting ${job.file}`);
    const task = { ...settings, input, output: output.write, onPage: progressOf(job, context) };
    const { metadata: _, ...converted } = await convert(task, tools);
    return { ok: true, ...job, ...converted };
  } catch (thrown) {
    context.signal?.throwIfAborted();
    const error = about(job.file, toSandsealError(thrown));
    return { ok: false, file: job.file, error, status: statusOf(error), warnings: [] };
  }
}

function progressOf({ file }: Job, context: Context) {
  let reported = performance.now();
  return ({ number, count }: ConvertedPage) => {
    if (performance.now() - reported < REPORT_EVERY_MS || number === count) return;
    reported = performance.now();
    step(context, `${file}: page ${number} of ${count}`);
  };
}
