import { parse, TomlError } from 'smol-toml';
import { invalid, messageOf } from './errors.ts';
import { readTextFile } from './files.ts';
import { MAX_JSON_DEPTH } from './json.ts';

export const MAX_TOML_BYTES = 1024 * 1024;

export async function readTomlFile(path: string): Promise<Record<string, unknown>> {
  const text = await readTextFile(path, MAX_TOML_BYTES);
  try {
    return parse(text, { maxDepth: MAX_JSON_DEPTH });
  } catch (cause) {
    const place = cause instanceof TomlError ? `${path}:${cause.line}:${cause.column}` : path;
    throw invalid('BAD_TOML', `${place}: ${messageOf(cause).split('\n')[0]}`, { cause });
  }
}
