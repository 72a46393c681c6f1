// Conversion for a program that keeps running, such as a server: one document at a time, from and to streams.
import { statSync } from 'node:fs';
import type { Sandbox } from '../client/sandbox.ts';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid, type SandsealError, toSandsealError, withTypedErrors } from '../io/errors.ts';
import { streamFile, writeFileAtomic } from '../io/files.ts';
import { checkOptions } from '../io/options.ts';
import type { Bytes } from '../io/streams.ts';
import { CallerFaults, isDocumentsFault } from './blame.ts';
import { type ConversionSettings, type Converted, convert, limitsOf, type PageOptions, type Tools } from './convert.ts';
import { CONVERT_OPTIONS } from './convert-options.ts';
import { inRange } from './limits.ts';
import { checkLanguage } from './ocr.ts';
import { openTools, type ToolImages } from './tools.ts';

const MAX_WARM = 64;

export interface ConverterOptions extends ToolImages {
  /** Also opens the OCR image, which `ocrLang` needs. */
  ocr?: boolean;
  /** How many sandboxes to keep started and waiting, with LibreOffice loaded. Each serves one document. Default: 0. */
  warm?: number;
}

export interface ConvertOptions extends ConversionSettings, PageOptions {
  /** A path, or the document's bytes. */
  input: string | Bytes;
  /** A path, or a function that reads the PDF to its end. Keep what it read only if the result is `ok`. */
  output: string | ((pdf: AsyncIterable<Uint8Array>) => Promise<void>);
  /** Stops this document alone. */
  signal?: AbortSignal;
}

/** `ok: false` is the document's fault, and another try would end the same way. */
export type Conversion = ({ ok: true } & Converted) | { ok: false; error: SandsealError };

/** Verified images, ready to convert. After an upgrade, open a new one and close this. */
export interface Converter {
  release: { name: string; digest: Digest };
  ocrRelease?: { name: string; digest: Digest };
  /** What `ocrLang` takes. Empty without `ocr`. */
  languages: string[];
  /** Rejects when the fault is not the document's: the engine, the sandbox, the disk or the caller's streams. */
  convert(options: ConvertOptions): Promise<Conversion>;
  /** Removes the waiting sandboxes. Conversions that have begun go on. */
  close(): Promise<void>;
}

const releaseOf = ({ name, digest }: Sandbox) => ({ name, digest });

/** Rejects if an image is not verified. Opens no connection. */
export async function openConverter(options: ConverterOptions = {}, context: Context = {}): Promise<Converter> {
  const { ocr = false, warm = 0, ...images } = options;
  if (warm !== 0) inRange('warm', warm, MAX_WARM);
  const tools = await openTools(images, { ocr, warm, timeout: limitsOf({}).pageTimeout }, context);
  tools.pool.fill();
  return {
    release: releaseOf(tools.pool.sandbox),
    ...(tools.ocr && { ocrRelease: releaseOf(tools.ocr.sandbox) }),
    languages: [...(tools.ocr?.languages ?? [])],
    convert: withTypedErrors(async (document: ConvertOptions) => {
      const checked = checkOptions(CONVERT_OPTIONS, document, 'converter.convert');
      return tools.pool.refillAfter(() => convertOne(checked, tools), context.signal);
    }),
    close: () => tools.pool.close(),
  };
}

async function convertOne(options: ConvertOptions, tools: Tools): Promise<Conversion> {
  checkUsage(options, tools);
  const { input, output, onPage } = options;
  const faults = new CallerFaults();
  try {
    const task = {
      ...options,
      input: faults.watchInput(typeof input === 'string' ? streamFile(input) : input),
      output: faults.watchOutput(typeof output === 'string' ? (pdf) => writeFileAtomic(output, pdf) : output),
      onPage: onPage && faults.watchCallback(onPage),
    };
    return { ok: true, ...(await convert(task, tools)) };
  } catch (thrown) {
    options.signal?.throwIfAborted();
    faults.rethrow();
    const error = toSandsealError(thrown);
    if (await isDocumentsFault(error, options, tools)) return { ok: false, error };
    throw error;
  }
}

function checkUsage(options: ConvertOptions, { ocr }: Tools): void {
  const { input, output, ocrLang } = options;
  limitsOf(options);
  if (typeof input === 'string' && typeof output === 'string' && isSameFile(input, output)) {
    throw invalid('BAD_OUTPUT', `${output} is the original, which is never overwritten`);
  }
  if (ocrLang === undefined) return;
  if (!ocr) throw invalid('USAGE', 'ocrLang needs a converter that was opened with ocr: true');
  checkLanguage(ocr, ocrLang);
}

function isSameFile(...paths: [string, string]): boolean {
  const [first, second] = paths.map((path) => statSync(path, { bigint: true, throwIfNoEntry: false }));
  return first !== undefined && first.dev === second?.dev && first.ino === second.ino;
}
