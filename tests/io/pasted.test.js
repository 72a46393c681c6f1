import { join } from 'node:path';
import fc from 'fast-check';
import { parse } from 'smol-toml';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { parseJson } from '../../src/io/json.ts';
import { pastedInArmour, pastedInShell, pastedInStrings, pastedInSyntax } from '../../src/io/pasted-in-code.ts';
import { readLockableToml, readTomlFile } from '../../src/io/toml.ts';
import { validate } from '../../src/io/validate.ts';
import { tempDir } from '../support/files.js';
import { fuzzOptions } from '../support/fuzz.js';

const PLACE = { code: 'BAD', source: 'file' };
const tomlFile = (text, others) => join(tempDir({ 'a.toml': text, ...others }), 'a.toml');

test.each([
  ['b =\u00a01', 'line 2, column 4, has a no-break space (U+00A0)'],
  ['\u2003b = 1', 'line 2, column 1, has a typographic space (U+2003)'],
  ['b\u200b = 1', 'line 2, column 2, has a zero-width space (U+200B)'],
  ['b = “x”', 'line 2, column 5, has a curly quote (U+201C)'],
  ['b = "x”', 'line 2, column 7, has a curly quote (U+201D)'],
  ['b = ["x”, "y"]', 'line 2, column 8, has a curly quote (U+201D)'],
  ['min–sequence = 1', 'line 2, column 4, has a typographic dash (U+2013)'],
  ['b ＝ 1', 'line 2, column 3, has the sign ＝ (U+FF1D)'],
  ['```', 'line 2 is a Markdown fence'],
  ['b = """\n```\n“x”\n"""\nc = ‘y’', 'line 6, column 5, has a curly quote (U+2018)'],
  ['b = oops # it’s wrong', ':2:5: '],
])('the TOML %j is refused with "%s"', async (line, message) => {
  const reading = readTomlFile(tomlFile(`a = "it’s" # “fine”\n${line}\n`));
  await expect(reading).rejects.toMatchObject({ code: 'BAD_TOML', message: expect.stringContaining(message) });
});

test.each([
  ['path = "/opt/a\u200b"', /line 2, column 15, has a zero-width space \(U\+200B\) in path$/],
  ["[[copy]]\nto = ['a', 'b–c']", /line 3, .* dash \(U\+2013\) in copy\[0\]\.to\[1\]$/],
  ['[note]\n"a\u00a0b" = "c"', /line 3, .* in a key$/],
  ['note.text = "it’s\u00a0– fine"', undefined],
  ['path = "/opt/a\\u200b"', undefined],
  ['note.url = "https://a.example/b–c"', /dash .* in note\.url$/],
  ['run = ["ls", "–l"]', /dash .* in run\[1\]$/],
  ['run = """\necho “Done”\ntest\u00a0-f x"""', /line 4, column 5, has a no-break space/],
  ['run = "echo “Done”"', undefined],
  ['x.name = "a\u200b"', undefined],
  ['path = "Bob’s key"', undefined],
  ['path = "oci:Bob’s key:1"', undefined],
  ['path = "Bob’s key/new"', undefined],
  ['path = "Bob’s key/new\u200b"', /in path$/],
  ['path = "Eve’s key"', /curly quote/],
])('in TOML that parses, %j gives %s', async (line, message) => {
  const path = tomlFile(`# “a comment”\n${line}\n`, { 'Bob’s key': '' });
  const { values, pasted } = await readLockableToml(path, { prose: /^note\./, commands: /^run/, foreign: /^x/ });
  expect(values).toEqual(parse(line));
  expect(pasted?.message).toEqual(message && expect.stringMatching(message));
});

test.each([
  ['{\n"a": "it’s",\n“b”: 1}', 'line 3, column 1, has a curly quote'],
  ['{\n\u00a0"a": 1}', 'line 2, column 1, has a no-break space'],
  ['```json\n{}\n```', 'line 1 is a Markdown fence'],
])('the JSON %j is refused with "%s"', (text, message) => {
  expect(() => parseJson(text, 'file')).toThrow(`file is not valid JSON: ${message}`);
});

test.each([
  ['json', '{"build\u200bType": 1}', 'U+200B'],
  ['json', '{"id": "https://ci.example/a–b"}', 'U+2013'],
  ['json', '{"ref": "main\u00a0"}', 'U+00A0'],
  ['json', '{"note": "It’s “done” – see a/b", "size": "10\u00a0kB", "years": "2020–2024"}', undefined],
  ['json', '{"word": "می\u200cخواهم", "emoji": "👩\u200d💻"}', undefined],
  ['cue', '// “why”\nref: != "refs/heads/ma\u00adin"', 'U+00AD'],
  ['cue', '// “why”\n"a’b"?: string', 'U+2019'],
  ['cue', '// “why”\nnote: "it’s fine"', undefined],
])('among the %s strings of %j, %s is named', (syntax, text, named) => {
  expect(pastedInSyntax(text, syntax, PLACE)).toBeUndefined();
  expect(pastedInStrings(text, syntax, PLACE)?.message).toEqual(named && expect.stringContaining(named));
});

test.each([
  ['test\u00a0-f x', 'U+00A0'],
  ['ls –l', 'U+2013'],
  ['grep “a b” file', 'U+201C'],
  ['NAME=“a b”', 'U+201C'],
  ['DATE="2025–03–01"', 'U+2013'],
  ['echo “a” | grep a', 'U+201C'],
  ['```', 'fence'],
  ['grep "it’s\u00a0– ok" file # “why”', undefined],
  ['echo “Done” – it’s fine', undefined],
  ['TITLE=Bob’s box – new', undefined],
  ['cat <<EOF\n“a”\u00a0\n```\nEOF\ntrue', undefined],
  ['cat <<EOF\n“a”\nEOF\nls —all', 'U+2014'],
])('in the script %j, %s is named', (text, named) => {
  expect(pastedInShell(text, PLACE)?.message).toEqual(named && expect.stringContaining(named));
});

test('in a PEM block every one is named, and around it none', () => {
  const pem = 'Bob’s key:\n-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----\n“bye”\n';
  const found = (from, to, isTrimmed) => pastedInArmour(pem.replace(from, to), PLACE, isTrimmed)?.message;
  expect(found('', '')).toBeUndefined();
  expect(found('-----BEGIN', '—–BEGIN')).toMatch(/line 2, .* dash/);
  expect(found('END ', 'END\u00a0')).toMatch(/line 4, .* no-break space/);
  expect(found('AAAA', 'AA\u200bAA', true)).toMatch(/line 3, column 3/);
  expect(found('AAAA', '\u00a0AAAA')).toMatch(/line 3, column 1/);
  expect(found('AAAA', '\u00a0AAAA', true)).toBeUndefined();
});

test('JSON that parses is never blamed for its syntax, and no text makes a search throw', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a"\'\\#/<`\n :“’–\u00a0\u200b'), maxLength: 30 });
  const holds = (key, value) => {
    for (const syntax of ['toml', 'cue']) pastedInSyntax(value, syntax, PLACE);
    for (const search of [pastedInShell, pastedInArmour]) search(value, PLACE);
    return pastedInSyntax(JSON.stringify({ [key]: [value] }, null, 1), 'json', PLACE) === undefined;
  };
  fc.assert(fc.property(text, text, holds), fuzzOptions(500));
});

test.each([
  [v.literal(1), '1', 'must be 1, not "1" (write it without quotes)'],
  [v.literal(1), 0, 'must be 1, not 0'],
  [v.boolean('must be true or false'), 'true', 'must be true or false (write it without quotes)'],
  [v.string(), 1.1, 'must be a string, not 1.1 (write it in quotes)'],
  [v.array(v.string(), 'must be a list'), 'a', 'must be a list (put it in square brackets)'],
  [v.picklist(['a', 'b']), 'a\u200b', 'must be "a" or "b", not "a\u200b" (it has a zero-width space (U+200B))'],
  [v.pipe(v.number(), v.minValue(1)), 0, 'must be at least 1, not 0'],
  [v.pipe(v.string(), v.url()), 'x', '"x" is not a valid URL'],
])('a wrong value gets plain words and the cure: %#', (schema, value, message) => {
  const error = expect.objectContaining({ message: `f: key: ${message}` });
  expect(() => validate(v.object({ key: schema }), { key: value }, 'f')).toThrow(error);
});
