// The OCR container gets the same pixels as the PDF, and answers each page with its words. It never writes our PDF.
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import * as v from 'valibot';
import type { Sandbox } from '../client/sandbox.ts';
import type { Container, ContainerOptions, ProcessExit } from '../engine/container.ts';
import { ByteReader } from '../io/byte-reader.ts';
import { invalid } from '../io/errors.ts';
import { parseJson } from '../io/json.ts';
import { collect, tooLarge } from '../io/streams.ts';
import { validate } from '../io/validate.ts';
import { asBadOutput, badOutput, outputOf, sandboxFailed } from './failures.ts';
import type { Word } from './pdf/text-layer.ts';
import type { PdfPage } from './pdf/write-pdf.ts';
import { MAX_SIDE, type Page, uint16s } from './pixel-stream.ts';

const MAX_WORDS_BYTES = 4 * 1024 * 1024;
const MAX_LANGUAGES_BYTES = 64 * 1024;

const pixels = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(MAX_SIDE));
const text = v.pipe(v.string(), v.nonEmpty(), v.maxLength(4096));
const Words = v.array(v.object({ text, left: pixels, top: pixels, width: pixels, height: pixels }));
const Languages = v.array(v.pipe(v.string(), v.regex(/^\w{1,32}$/)));

const ocrFailed = (exit: ProcessExit) => sandboxFailed('the OCR', exit);

export interface Ocr {
  sandbox: Sandbox;
  /** As Tesseract names it. Several are joined with `+`. */
  language: string;
}

/** Refuses a language that the image lacks, before any document is converted in vain. */
export async function checkLanguage({ sandbox, language }: Ocr, timeoutMs: number): Promise<void> {
  const container = sandbox.start({ args: ['languages'], timeoutMs });
  try {
    const source = 'the list of languages';
    const printed = await collect(outputOf(container, ocrFailed), MAX_LANGUAGES_BYTES, source);
    const installed = validate(Languages, parseJson(printed, source), source);
    const missing = language.split('+').find((name) => !installed.includes(name));
    if (missing === undefined) return;
    throw invalid('UNKNOWN_LANGUAGE', `${sandbox.name} has no language "${missing}"; it has ${installed.join(', ')}`, {
      hint: "To add one, list its tesseract-ocr-* package in the image's image.toml.",
    });
  } catch (error) {
    throw asBadOutput(error);
  } finally {
    await container.stop();
  }
}

/** One page's answer: its length in 32 bits, then JSON. */
export async function readWords(reader: ByteReader, page: number): Promise<Word[]> {
  const source = `the text of page ${page}`;
  const length = (await reader.read(4)).readUInt32BE();
  if (length > MAX_WORDS_BYTES) throw tooLarge(source, MAX_WORDS_BYTES);
  const words = validate(Words, parseJson(await reader.read(length), source), source);
  return words.filter(({ width, height }) => width > 0 && height > 0);
}

/** The OCR container of one document. */
export class WordFinder {
  readonly #input = new PassThrough();
  readonly #ended = new AbortController();
  readonly #container: Container;
  readonly #answers: ByteReader;

  constructor({ sandbox, language }: Ocr, options: ContainerOptions) {
    this.#container = sandbox.start({ ...options, args: ['words', language], input: this.#input });
    this.#answers = new ByteReader(outputOf(this.#container, ocrFailed), 'the output of the OCR');
    const end = () => this.#ended.abort();
    this.#container.exit.then(end, end);
    this.#input.on('error', end);
  }

  async *addWords(pages: AsyncIterable<Page>): AsyncGenerator<PdfPage> {
    for await (const page of pages) {
      yield { ...page, pixels: this.#sendInPassing(page), words: () => readWords(this.#answers, page.number) };
    }
    this.#input.end();
    if (!(await this.#answers.atEnd())) throw badOutput('the output of the OCR goes on after the last page');
  }

  async stop(): Promise<void> {
    await this.#container.stop();
    this.#input.destroy();
  }

  async *#sendInPassing({ number, count, width, height, pixels }: Page): AsyncGenerator<Uint8Array> {
    await this.#send(number === 1 ? uint16s(count, width, height) : uint16s(width, height));
    for await (const chunk of pixels) {
      await this.#send(chunk);
      yield chunk;
    }
  }

  async #send(chunk: Uint8Array): Promise<void> {
    if (this.#input.write(chunk)) return;
    try {
      await once(this.#input, 'drain', { signal: this.#ended.signal });
    } catch {
      // If it failed, this says why.
      await this.#answers.atEnd();
      throw badOutput('the OCR stopped reading before the last page');
    }
  }
}
