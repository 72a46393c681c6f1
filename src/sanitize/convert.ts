// One document, from the original to the safe PDF.
import type { Sandbox } from '../client/sandbox.ts';
import type { Container } from '../engine/container.ts';
import { type Context, step } from '../io/context.ts';
import { hasCode, refused } from '../io/errors.ts';
import { streamFile, writeFileAtomic } from '../io/files.ts';
import { asBadOutput, conversionFailed, outputOf, timedOut } from './failures.ts';
import { MEGABYTE, RESOURCES } from './limits.ts';
import { type Ocr, WordFinder } from './ocr.ts';
import type { Job } from './paths.ts';
import { writePdf } from './pdf/write-pdf.ts';
import { type Page, readPages } from './pixel-stream.ts';

const REPORT_EVERY_MS = 5000;

export interface Converter {
  sandbox: Sandbox;
  ocr: Ocr | undefined;
  limits: { timeout: number; pageTimeout: number; maxSize: number };
}

export interface Converted {
  pages: number;
  /** Of the PDF, in bytes. */
  size: number;
}

export async function convert(job: Job, { sandbox, ocr, limits }: Converter, context: Context): Promise<Converted> {
  const result = { pages: 0, size: 0 };
  const stalled = new AbortController();
  const pageTimer = setTimeout(() => stalled.abort(), limits.pageTimeout * 1000);
  const settings = { ...RESOURCES, timeoutMs: limits.timeout * 1000, signal: stalled.signal };

  async function* timed(pages: AsyncIterable<Page>) {
    let reported = performance.now();
    for await (const page of pages) {
      yield page;
      pageTimer.refresh();
      result.pages = page.number;
      if (performance.now() - reported < REPORT_EVERY_MS || page.number === page.count) continue;
      reported = performance.now();
      step(context, `${job.file}: page ${page.number} of ${page.count}`);
    }
  }

  async function* measured(pdf: AsyncIterable<Uint8Array>) {
    for await (const chunk of pdf) {
      result.size += chunk.length;
      if (result.size > limits.maxSize * MEGABYTE) throw resultTooLarge(limits.maxSize);
      yield chunk;
    }
  }

  let container: Container | undefined;
  let finder: WordFinder | undefined;
  try {
    container = sandbox.start({ ...settings, input: streamFile(job.file) });
    finder = ocr && new WordFinder(ocr, settings);
    const pages = timed(readPages(outputOf(container, conversionFailed)));
    await writeFileAtomic(job.output, measured(writePdf(finder ? finder.addWords(pages) : pages)));
    return result;
  } catch (error) {
    if (hasCode(error, 'TIMEOUT')) throw timedOut('the conversion', limits.timeout, '--timeout');
    if (stalled.signal.aborted) throw timedOut('the wait for a page', limits.pageTimeout, '--page-timeout');
    throw asBadOutput(error);
  } finally {
    clearTimeout(pageTimer);
    await Promise.all([container?.stop(), finder?.stop()]);
  }
}

function resultTooLarge(megabytes: number) {
  return refused('RESULT_TOO_LARGE', `the PDF passed the limit of ${megabytes} MB`, {
    hint: 'If the document is only large, raise --max-size.',
  });
}
