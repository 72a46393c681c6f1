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
import type { PageText, PdfPage } from './pdf/write-pdf.ts';
import { MAX_SIDE, type Page, uint16s } from './pixel-stream.ts';

const PROTOCOL_LABEL = 'dev.sandseal.ocr';
const AUTO = 'auto';
const MAX_WORDS_BYTES = 4 * 1024 * 1024;
const MAX_LANGUAGES_BYTES = 64 * 1024;

const pixels = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(MAX_SIDE));
const text = v.pipe(v.string(), v.nonEmpty(), v.maxLength(4096));
const language = v.pipe(v.string(), v.regex(/^\w{1,32}$/));
const Words = v.array(v.object({ text, left: pixels, top: pixels, width: pixels, height: pixels }));
const Answer = v.object({ turn: v.picklist([0, 90, 180, 270]), language: v.nullable(language), words: Words });

const ocrFailed = (exit: ProcessExit) => sandboxFailed('the OCR', exit);

export interface Ocr {
  sandbox: Sandbox;
  /** As Tesseract names them, and `auto` if the image can find a page's language. */
  languages: string[];
}

/** Whether the image also turns a page upright and detects its language. An older one only lists the page's words. */
const readsPages = ({ config }: Sandbox) => config.labels[PROTOCOL_LABEL] === '1';

export async function openOcr(sandbox: Sandbox, timeoutMs: number): Promise<Ocr> {
  const container = sandbox.start({ args: ['languages'], timeoutMs });
  try {
    const source = 'the list of languages';
    const printed = await collect(outputOf(container, ocrFailed), MAX_LANGUAGES_BYTES, source);
    const installed = validate(v.array(language), parseJson(printed, source), source);
    return { sandbox, languages: readsPages(sandbox) ? [AUTO, ...installed] : installed };
  } catch (error) {
    throw asBadOutput(error);
  } finally {
    await container.stop();
  }
}

/** Refuses a language that the image lacks, before any document is converted in vain. Several are joined with `+`. */
export function checkLanguage({ sandbox, languages }: Ocr, wanted: string): void {
  const names = wanted.split('+');
  if (names.length > 1 && names.includes(AUTO)) {
    throw invalid('UNKNOWN_LANGUAGE', `"${AUTO}" cannot be joined with a language`);
  }
  const missing = names.find((name) => !languages.includes(name));
  if (missing === undefined) return;
  throw invalid('UNKNOWN_LANGUAGE', `${sandbox.name} has no language "${missing}"; it has ${languages.join(', ')}`, {
    hint:
      missing === AUTO
        ? 'Name the language, or upgrade the image.'
        : "To add one, list its tesseract-ocr-* package in the image's image.toml.",
  });
}

/** One page's answer: its length in 32 bits, then JSON. */
export async function readAnswer(reader: ByteReader, page: number): Promise<v.InferOutput<typeof Answer>> {
  const source = `the text of page ${page}`;
  const length = (await reader.read(4)).readUInt32BE();
  if (length > MAX_WORDS_BYTES) throw tooLarge(source, MAX_WORDS_BYTES);
  const json = parseJson(await reader.read(length), source);
  const answer = validate(Answer, Array.isArray(json) ? { turn: 0, language: null, words: json } : json, source);
  return { ...answer, words: answer.words.filter(({ width, height }) => width > 0 && height > 0) };
}

/** The OCR container of one document. */
export class WordFinder {
  readonly #input = new PassThrough();
  readonly #ended = new AbortController();
  readonly #container: Container;
  readonly #answers: ByteReader;
  readonly #installed: string[];
  readonly #wanted: string;
  readonly #found = new Set<string>();

  constructor({ sandbox, languages }: Ocr, wanted: string, options: ContainerOptions) {
    const args = [readsPages(sandbox) ? 'pages' : 'words', wanted];
    this.#installed = languages;
    this.#wanted = wanted;
    this.#container = sandbox.start({ ...options, args, input: this.#input });
    this.#answers = new ByteReader(outputOf(this.#container, ocrFailed), 'the output of the OCR');
    const end = () => this.#ended.abort();
    this.#container.exit.then(end, end);
    this.#input.on('error', end);
  }

  /** What was asked for. For `auto`, the languages of the pages so far, or nothing if they had no text. */
  get language(): string | undefined {
    return this.#wanted === AUTO ? [...this.#found].join('+') || undefined : this.#wanted;
  }

  async *addWords(pages: AsyncIterable<Page>): AsyncGenerator<PdfPage> {
    for await (const page of pages) {
      yield { ...page, pixels: this.#sendInPassing(page), text: () => this.#textOf(page) };
    }
    this.#input.end();
    if (!(await this.#answers.atEnd())) throw badOutput('the output of the OCR goes on after the last page');
  }

  async stop(): Promise<void> {
    await this.#container.stop();
    this.#input.destroy();
  }

  async #textOf(page: Page): Promise<PageText> {
    const { language, ...text } = await readAnswer(this.#answers, page.number);
    if (language === null) return text;
    if (!this.#installed.includes(language)) throw badOutput('the OCR named a language that it does not have');
    this.#found.add(language);
    return text;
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
      // If the OCR container failed, this throws its error.
      await this.#answers.atEnd();
      throw badOutput('the OCR stopped reading before the last page');
    }
  }
}
