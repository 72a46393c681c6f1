import { availableParallelism } from 'node:os';
import { type Context, step } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { about, type SandsealError, toSandsealError } from '../io/errors.ts';
import { isRecord } from '../io/json.ts';
import { mapParallel } from '../io/parallel.ts';
import type { ImageOptions } from '../trust/options.ts';
import { type Converted, type Converter, convert } from './convert.ts';
import { openImage } from './images.ts';
import { inRange, MAX_SECONDS } from './limits.ts';
import { checkLanguage, type Ocr } from './ocr.ts';
import { checkJob, type Job, planJobs } from './paths.ts';

/** A PDF's table of contents has ten digits for an offset. */
const MAX_PDF_MEGABYTES = 9999;
const MAX_JOBS = 64;

/** `image` defaults to the table `doc-to-pixels`. */
export interface SanitizeOptions extends ImageOptions {
  files: string[];
  /** A folder, or for one document a `.pdf` file. Default: beside each original. */
  output?: string;
  /** Makes the PDFs searchable. A language as Tesseract names it; several are joined with `+`. */
  ocrLang?: string;
  /** Like `image`, for OCR. Default: the table `ocr`. The other trust options hold for both images. */
  ocrImage?: string;
  /** Like `name`, for OCR. */
  ocrName?: string;
  /** How many documents to convert at once. Default: one for each core, from 2 to 4. */
  jobs?: number;
  /** Seconds for a whole document. Default: 3600. */
  timeout?: number;
  /** Seconds for any one page. The first page's include the document's layout. Default: 180. */
  pageTimeout?: number;
  /** Megabytes for each PDF. Default: 4000. */
  maxSize?: number;
  /** Called as each document ends. */
  onDocument?: (document: SanitizedDocument) => void;
}

export type SanitizedDocument =
  | ({ ok: true; file: string; output: string } & Converted)
  /** `status` is the container's, when it gave up by itself. */
  | { ok: false; file: string; error: SandsealError; status?: number };

export interface SanitizeResult {
  /** Of the image that converted the documents. */
  digest: Digest;
  ocrDigest?: Digest;
  /** In the order of `files`. */
  documents: SanitizedDocument[];
}

/** Rejects if an image is not verified. A document that fails is in the result, and does not stop the others. */
export async function sanitizeDocuments(options: SanitizeOptions, context: Context = {}): Promise<SanitizeResult> {
  const { files, output, ocrLang, ocrImage, ocrName, jobs, timeout, pageTimeout, maxSize, onDocument, ...trust } =
    options;
  const atOnce = inRange('--jobs', jobs ?? Math.min(Math.max(availableParallelism(), 2), 4), MAX_JOBS);
  const limits = {
    timeout: inRange('--timeout', timeout ?? 3600, MAX_SECONDS),
    pageTimeout: inRange('--page-timeout', pageTimeout ?? 180, MAX_SECONDS),
    maxSize: inRange('--max-size', maxSize ?? 4000, MAX_PDF_MEGABYTES),
  };
  const planned = await planJobs(files, output, 'safe');

  const sandbox = await openImage('doc-to-pixels', trust, context);
  let ocr: Ocr | undefined;
  if (ocrLang !== undefined) {
    ocr = { sandbox: await openImage('ocr', { ...trust, image: ocrImage, name: ocrName }, context), language: ocrLang };
    await checkLanguage(ocr, limits.pageTimeout * 1000);
  }

  const documents = await mapParallel(planned, atOnce, async (job) => {
    const document = await sanitizeOne(job, { sandbox, ocr, limits }, context);
    onDocument?.(document);
    return document;
  });
  return { digest: sandbox.digest, ocrDigest: ocr?.sandbox.digest, documents };
}

async function sanitizeOne(job: Job, converter: Converter, context: Context): Promise<SanitizedDocument> {
  try {
    await checkJob(job);
    step(context, `Converting ${job.file}`);
    return { ok: true, ...job, ...(await convert(job, converter, context)) };
  } catch (thrown) {
    context.signal?.throwIfAborted();
    const error = about(job.file, toSandsealError(thrown));
    const status = isRecord(error.cause) && typeof error.cause.status === 'number' ? error.cause.status : undefined;
    return { ok: false, file: job.file, error, status };
  }
}
