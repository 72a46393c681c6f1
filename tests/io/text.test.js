import { join } from 'node:path';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { parseJson, sortedJson } from '../../src/io/json.ts';
import { decodeText, printable, printableLines } from '../../src/io/text.ts';
import { readTomlFile } from '../../src/io/toml.ts';
import { table, validate } from '../../src/io/validate.ts';
import { tempDir, windowsVariants } from '../support/files.js';

const TEXT = 'name = "é"\nlist = [1]\n';

test.each([...windowsVariants(TEXT), ['UTF-16 without a mark', Buffer.from(TEXT, 'utf16le')]])(
  '%s reads like a clean file',
  (_name, bytes) => {
    expect(decodeText(bytes, 'file')).toBe(TEXT);
  },
);

test('a legacy code page is named, not guessed', () => {
  expect(() => decodeText(Buffer.from(TEXT, 'latin1'), 'a.toml')).toThrow('a.toml is not UTF-8 or UTF-16');
});

test('control characters and bidi overrides are spelled out', () => {
  expect(printable('a\x1b[2J\n\x9b\u202eé')).toBe('a\\x1b[2J\\x0a\\x9b\\u202eé');
  expect(printableLines('a\r\n\tb')).toBe('a\\x0d\n\tb');
});

test('JSON may nest 64 levels, and brackets in strings do not count', () => {
  const nested = (depth) => `${'['.repeat(depth)}"\\"[[["${']'.repeat(depth)}`;
  expect(parseJson(nested(64), 'file')).toHaveLength(1);
  expect(() => parseJson(nested(65), 'file')).toThrow(/deeper than 64/);
  // Brackets in a string do not count, and only an odd number of backslashes escapes its closing quote.
  for (const end of ['', '\\', '"', '\\"', '"\\']) {
    const string = JSON.stringify(`${end}${'['.repeat(65)}${end}`);
    expect(parseJson(`[${string}, ${nested(63)}]`, 'file')).toHaveLength(2);
    expect(() => parseJson(`[${string}, ${nested(64)}]`, 'file')).toThrow(/deeper than 64/);
  }
});

test('signed JSON gets no allowance for a BOM', () => {
  expect(() => parseJson(Buffer.from('\ufeff{}'), 'payload')).toThrow('payload is not valid JSON');
});

test('sorted JSON does not depend on the order of keys', () => {
  expect(sortedJson({ b: [{ z: 1, B: 2 }], a: 0 })).toBe('{"a":0,"b":[{"B":2,"z":1}]}');
});

test('a TOML error names the line', async () => {
  const path = join(tempDir({ 'a.toml': 'a = 1\nb = \n' }), 'a.toml');
  await expect(readTomlFile(path)).rejects.toThrow(`${path}:2:`);
});

test('a table names a mistyped, missing or wrongly typed key', () => {
  const check = (value) => () => validate(table({ debian: table({ packages: v.array(v.string()) }) }), value, 'f');
  expect(check({ debian: { packages: ['a'] } })()).toEqual({ debian: { packages: ['a'] } });
  expect(check({ debian: { pakages: [] } })).toThrow('f: debian: unknown key "pakages" (did you mean "packages"?)');
  expect(check({ debian: {} })).toThrow('f: debian.packages is missing');
  expect(check({ debian: { packages: [1] } })).toThrow('debian.packages[0]');
});
