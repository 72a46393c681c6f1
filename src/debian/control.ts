// Debian's control format (deb822): paragraphs of `Name: value` fields, where a line that starts with a space
// continues.
import { invalid } from '../io/errors.ts';

const FIELD = /^([!-9;-~]+):/;

export class Paragraph {
  readonly #fields: Map<string, string>;
  readonly #source: string;

  constructor(fields: Map<string, string>, source: string) {
    this.#fields = fields;
    this.#source = source;
  }

  /** Names match whatever their case. Continuation lines keep their line ends and their leading space. */
  get(name: string): string | undefined {
    return this.#fields.get(name.toLowerCase());
  }

  require(name: string): string {
    const value = this.get(name);
    if (!value) throw invalid('BAD_CONTROL', `${this.#source} has no ${name} field`);
    return value;
  }

  /** A field that lists words. */
  words(name: string): string[] {
    return this.get(name)?.match(/\S+/g) ?? [];
  }
}

export function parseControl(text: string, source: string): Paragraph[] {
  const paragraphs: Paragraph[] = [];
  let fields: Map<string, string> | undefined;
  let last = '';
  for (const [index, raw] of text.split('\n').entries()) {
    const line = raw.trimEnd();
    if (line === '') fields = undefined;
    if (line === '' || line.startsWith('#')) continue;
    if (fields && (line.startsWith(' ') || line.startsWith('\t'))) {
      fields.set(last, `${fields.get(last)}\n${line}`);
      continue;
    }
    const name = FIELD.exec(line)?.[1];
    if (!name) throw invalid('BAD_CONTROL', `${source}, line ${index + 1}, is not a field: ${line.slice(0, 80)}`);
    if (!fields) {
      fields = new Map();
      paragraphs.push(new Paragraph(fields, source));
    }
    last = name.toLowerCase();
    // Readers disagree on which of the two counts.
    if (fields.has(last)) throw invalid('BAD_CONTROL', `${source}, line ${index + 1}, repeats the field ${name}`);
    fields.set(last, line.slice(name.length + 1).trimStart());
  }
  return paragraphs;
}

/** For a file of exactly one paragraph, such as a package's `control` or a suite's `Release`. */
export function parseParagraph(text: string, source: string): Paragraph {
  const [first, ...others] = parseControl(text, source);
  if (!first || others.length > 0) throw invalid('BAD_CONTROL', `${source} must hold exactly one paragraph`);
  return first;
}
