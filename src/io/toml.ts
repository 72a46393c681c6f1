import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { invalid, messageOf, type SandsealError } from './errors.ts';
import { readTextFile } from './files.ts';
import { isRecord, MAX_JSON_DEPTH } from './json.ts';
import { PASTED, pastedError } from './pasted.ts';
import { pastedInSyntax } from './pasted-in-code.ts';

export const MAX_TOML_BYTES = 1024 * 1024;

type Table = Record<string, unknown>;

function parseToml(text: string, path: string): Table {
  try {
    return parse(text, { maxDepth: MAX_JSON_DEPTH });
  } catch (cause) {
    const place = cause instanceof TomlError ? `${path}:${cause.line}:${cause.column}` : path;
    throw (
      pastedInSyntax(text, 'toml', { code: 'BAD_TOML', source: path }) ??
      invalid('BAD_TOML', `${place}: ${messageOf(cause).split('\n')[0]}`, { cause })
    );
  }
}

export async function readTomlFile(path: string): Promise<Table> {
  return parseToml(await readTextFile(path, MAX_TOML_BYTES), path);
}

/** Each key and string below `value`. A field reads like `step.0.run.2`, and a key has the field of its table. */
function* stringsIn(value: unknown, field = ''): Generator<{ field: string; text: string; isKey: boolean }> {
  if (typeof value === 'string') yield { field, text: value, isKey: false };
  for (const [key, member] of isRecord(value) || Array.isArray(value) ? Object.entries(value) : []) {
    yield { field, text: key, isKey: true };
    yield* stringsIn(member, field ? `${field}.${key}` : key);
  }
}

/** Whether a string is free text, in which any character may stand. For a key, `field` is that of its table. */
export type IsFreeText = (field: string, text: string, isKey: boolean) => boolean;

const MARK = /\uffff(\d+)\uffff/g;

function pastedInValues(text: string, path: string, isFreeText: IsFreeText): SandsealError | undefined {
  if (!PASTED.test(text)) return undefined;
  // The parser keeps no positions. So each such character is swapped for a mark that holds its own, and the text is
  // parsed again. Those in comments drop out, and one that was written as an escape has no mark.
  const marked = text.replace(new RegExp(PASTED, 'g'), (_character, index) => `\uffff${index}\uffff`);
  const unmarked = (part: string) => part.replace(MARK, (_mark, index) => text.charAt(Number(index)));
  for (const found of stringsIn(parseToml(marked, path))) {
    const [mark] = found.text.matchAll(MARK);
    if (!mark) continue;
    const [field, value] = [unmarked(found.field), unmarked(found.text)];
    if (isFreeText(field, value, found.isKey)) continue;
    if (!found.isKey && existsSync(resolve(dirname(path), value))) continue;
    const within = found.isKey ? 'a key' : field.replace(/\.(\d+)(?=\.|$)/g, '[$1]');
    return pastedError(text, Number(mark[1]), { code: 'BAD_FIELD', source: path, within, mayEscape: true });
  }
  return undefined;
}

/**
 * Reads a file that people type. `pasted` is the error for the first key, name or path that holds a character from a
 * web page, unless a file really has that name. The caller throws it, or warns if a lock already vouches for the file.
 */
export async function readTypedToml(
  path: string,
  isFreeText: IsFreeText = () => false,
): Promise<{ values: Table; pasted: SandsealError | undefined }> {
  const text = await readTextFile(path, MAX_TOML_BYTES);
  return { values: parseToml(text, path), pasted: pastedInValues(text, path, isFreeText) };
}
