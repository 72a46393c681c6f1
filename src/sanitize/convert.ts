// One document, from the original to the safe PDF.
import type { Container } from '../engine/container.ts';
import { hasCode, invalid, refused } from '../io/errors.ts';
import { type Bytes, tooLarge } from '../io/streams.ts';
import { asBadOutput, conversionFailed, outputOf, timedOut } from './failures.ts';
import { inRange, MAX_DOCUMENT_BYTES, MAX_SECONDS, MEGABYTE, RESOURCES } from './limits.ts';
import { type Ocr, WordFinder } from './ocr.ts';
import { type PdfPage, writePdf } from './pdf/write-pdf.ts';
import { type Page, readPages } from './pixel-stream.ts';
import { Preview } from './preview.ts';
import { type Report, readReport } from './report.ts';
import type { SandboxPool } from './sandbox-pool.ts';

/** A PDF's cross-reference table has ten digits for an offset. */
const MAX_PDF_MEGABYTES = 9999;
const MAX_PREVIEW_WIDTH = 2000;
const MAX_PASSWORD_LENGTH = 1024;

/** What `sanitizeDocuments` and a `Converter` both take. */
export interface ConversionSettings {
  /** Makes the PDF searchable. A language as Tesseract names it, several joined with `+`, or `auto`. */
  ocrLang?: string;
  /** Stores a page as JPEG where that is smaller. */
  lossy?: boolean;
  /** Scales a page down that is over 10,000 pixels a side, where it would fail the document. */
  shrink?: boolean;
  /** For a document that needs one. */
  password?: string;
  /** Seconds for a whole document. Default: 3600. */
  timeout?: number;
  /** Seconds for any one page. The first page's include the document's layout. Default: 180. */
  pageTimeout?: number;
  /** Megabytes for a PDF. Default: 4000. */
  maxSize?: number;
}

export interface ConvertedPage {
  /** From 1. */
  number: number;
  /** Of the whole document. */
  count: number;
  /** A JPEG file, made on the host from the pixels that went into the PDF. */
  preview?: Uint8Array;
}

export interface PageOptions {
  /** Gives `onPage` a preview of this width, up to 2000, for the first `pages`. Default: all pages. */
  previews?: { width: number; pages?: number };
  /** Called, and awaited, after each page. */
  onPage?: (page: ConvertedPage) => void | Promise<void>;
}

export interface Task extends ConversionSettings, PageOptions {
  input: Bytes;
  /** Must read `pdf` to its end. It fails, rather than ends, when the conversion does. */
  output: (pdf: AsyncIterable<Uint8Array>) => Promise<void>;
  signal?: AbortSignal;
}

export interface Tools {
  pool: SandboxPool;
  ocr: Ocr | undefined;
}

export interface Converted extends Report {
  pages: number;
  /** Of the PDF, in bytes. */
  size: number;
  /** With OCR: the language that was asked for, or those that `auto` found. */
  language?: string;
}

/** Refuses settings that are out of range, and fills in the defaults. */
export function limitsOf({ timeout, pageTimeout, maxSize, password, previews }: ConversionSettings & PageOptions) {
  if (previews) inRange('the width of a preview', previews.width, MAX_PREVIEW_WIDTH);
  if (password !== undefined && password.length > MAX_PASSWORD_LENGTH) {
    throw invalid('BAD_LIMIT', `the password is longer than ${MAX_PASSWORD_LENGTH} characters`);
  }
  return {
    timeout: inRange('--timeout', timeout ?? 3600, MAX_SECONDS),
    pageTimeout: inRange('--page-timeout', pageTimeout ?? 180, MAX_SECONDS),
    maxSize: inRange('--max-size', maxSize ?? 4000, MAX_PDF_MEGABYTES),
  };
}

export async function convert(task: Task, { pool, ocr }: Tools): Promise<Converted> {
  const { timeout, pageTimeout, maxSize } = limitsOf(task);
  task.signal?.throwIfAborted();
  const stopped = new AbortController();
  const abort = () => stopped.abort(task.signal?.reason);
  task.signal?.addEventListener('abort', abort);
  const tooSlow = timedOut('the conversion', timeout, '--timeout');
  const stalled = timedOut('the wait for a page', pageTimeout, '--page-timeout');
  const timer = setTimeout(() => stopped.abort(tooSlow), timeout * 1000);
  const pageTimer = setTimeout(() => stopped.abort(stalled), pageTimeout * 1000);
  const result: Converted = { pages: 0, size: 0, warnings: [], metadata: {} };

  async function* counted(pages: AsyncIterable<Page>) {
    for await (const page of pages) {
      yield page;
      pageTimer.refresh();
      result.pages = page.number;
    }
  }

  /** The report is read before the stream ends, so that `output` never keeps a PDF whose report is bad. */
  async function* checkedPdf(container: Container, pages: AsyncIterable<PdfPage>) {
    for await (const chunk of writePdf(pages, task)) {
      result.size += chunk.length;
      if (result.size > maxSize * MEGABYTE) throw resultTooLarge(maxSize);
      yield chunk;
    }
    if (pool.dialect.takesRequest) Object.assign(result, readReport((await container.exit).stderr));
  }

  async function* limited(input: Bytes) {
    let size = 0;
    for await (const chunk of input) {
      size += chunk.length;
      if (size > MAX_DOCUMENT_BYTES) {
        stopped.abort(tooLarge('it', MAX_DOCUMENT_BYTES));
        throw stopped.signal.reason;
      }
      yield chunk;
    }
  }

  let container: Container | undefined;
  let finder: WordFinder | undefined;
  try {
    container = pool.run(limited(task.input), { password: task.password, shrink: task.shrink ?? false, timeout });
    stopped.signal.addEventListener('abort', () => container?.stop());
    const settings = { ...RESOURCES, timeoutMs: timeout * 1000, signal: stopped.signal };
    if (ocr && task.ocrLang !== undefined) finder = new WordFinder(ocr, task.ocrLang, settings);
    const pages = announced(counted(readPages(outputOf(container, conversionFailed))), task);
    await task.output(checkedPdf(container, finder ? finder.addWords(pages) : pages));
    return finder?.language ? { ...result, language: finder.language } : result;
  } catch (error) {
    stopped.signal.throwIfAborted();
    throw hasCode(error, 'TIMEOUT') ? tooSlow : asBadOutput(error);
  } finally {
    clearTimeout(timer);
    clearTimeout(pageTimer);
    task.signal?.removeEventListener('abort', abort);
    await Promise.all([container?.stop(), finder?.stop()]);
  }
}

async function* announced(pages: AsyncIterable<Page>, { previews, onPage }: PageOptions): AsyncGenerator<Page> {
  for await (const page of pages) {
    const { number, count } = page;
    const preview = previews && number <= (previews.pages ?? count) ? new Preview(page, previews.width) : undefined;
    yield preview ? { ...page, pixels: preview.watch() } : page;
    await onPage?.(preview ? { number, count, preview: await preview.toJpeg() } : { number, count });
  }
}

function resultTooLarge(megabytes: number) {
  return refused('RESULT_TOO_LARGE', `the PDF passed the limit of ${megabytes} MB`, {
    hint: 'If the document is only large, raise --max-size, or pass --lossy.',
  });
}
