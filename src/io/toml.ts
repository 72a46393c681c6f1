import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { invalid, messageOf, type SandsealError } from './errors.ts';
import { readTextFile } from './files.ts';
import { isRecord, MAX_JSON_DEPTH } from './json.ts';
import { isSpoiltName, PASTED, pastedError } from './pasted.ts';
import { indexInShell, pastedInSyntax } from './pasted-in-code.ts';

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

/** Each key and string below `value`. A field reads like `step.0.run.2`, and a key has the field of its table. */
function* stringsIn(value: unknown, field = ''): Generator<{ field: string; text: string; isKey: boolean }> {
  if (typeof value === 'string') yield { field, text: value, isKey: false };
  for (const [key, member] of isRecord(value) || Array.isArray(value) ? Object.entries(value) : []) {
    yield { field, text: key, isKey: true };
    yield* stringsIn(member, field ? `${field}.${key}` : key);
  }
}

/** Fields are matched in the form `step.0.run.2`. Every other string is a name or a path, and so is every key. */
export interface TextFields {
  /** Fields that hold sentences, where a curly quote or a dash is allowed. */
  prose?: RegExp;
  /** Commands and their arguments. */
  commands?: RegExp;
  /** Tables that belong to other programs. */
  foreign?: RegExp;
}

const MARK = /\uffff(\d+)\uffff/g;

/** The source position stored in the first mark at or after `offset`, which counts each mark as one character. */
function markFrom(marked: string, offset: number): number | undefined {
  let padding = 0;
  for (const { 0: mark, 1: held, index } of marked.matchAll(MARK)) {
    if (index - padding >= offset) return Number(held);
    padding += mark.length - 1;
  }
  return undefined;
}

/**
 * Whether a file or a folder really has these characters. What lies below it, as in `oci:Bob’s/new:1`, need not exist.
 */
function isRealName(value: string, folder: string): boolean {
  const parts = value.replace(/^[a-z-]{2,}:/, '').split('/');
  const name = parts.slice(0, parts.findLastIndex((part) => PASTED.test(part)) + 1).join('/');
  return [name, name.replace(/[:@][^/]*$/, '')].some((each) => PASTED.test(each) && existsSync(resolve(folder, each)));
}

function pastedInValues(text: string, path: string, fields: TextFields): SandsealError | undefined {
  if (!PASTED.test(text)) return undefined;
  // The parser keeps no positions. So each pasted character is replaced by a mark that holds its position, and the text
  // is parsed again. Those in comments drop out, and one that was written as an escape has no mark.
  const marked = text.replace(new RegExp(PASTED, 'g'), (_character, index) => `\uffff${index}\uffff`);
  const unmarked = (part: string) => part.replace(MARK, (_mark, index) => text.charAt(Number(index)));
  for (const found of stringsIn(parseToml(marked, path))) {
    const [field, value] = [unmarked(found.field), unmarked(found.text)];
    if (value === found.text || fields.foreign?.test(field)) continue;
    let offset = 0;
    if (!found.isKey) {
      if (isRealName(value, dirname(path))) continue;
      if (fields.prose?.test(field) && !isSpoiltName(value)) continue;
      if (fields.commands?.test(field)) offset = indexInShell(value);
    }
    const index = offset < 0 ? undefined : markFrom(found.text, offset);
    if (index === undefined) continue;
    const within = found.isKey ? 'a key' : field.replace(/\.(\d+)(?=\.|$)/g, '[$1]');
    return pastedError(text, index, { code: 'BAD_FIELD', source: path, within, mayEscape: true });
  }
  return undefined;
}

/**
 * For a file that a lock may vouch for. `pasted` is the error for the first key, name or path that holds a character
 * from a web page, unless a file really has that name. Hand it to `refuseUnlessLocked`.
 */
export async function readLockableToml(
  path: string,
  fields: TextFields = {},
): Promise<{ values: Table; pasted: SandsealError | undefined }> {
  const text = await readTextFile(path, MAX_TOML_BYTES);
  return { values: parseToml(text, path), pasted: pastedInValues(text, path, fields) };
}

/** Reads a file that people type. A character from a web page is refused with its line, unless `fields` allows it. */
export async function readTomlFile(path: string, fields: TextFields = {}): Promise<Table> {
  const { values, pasted } = await readLockableToml(path, fields);
  if (pasted) throw pasted;
  return values;
}
