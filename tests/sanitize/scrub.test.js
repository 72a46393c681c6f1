import { lstatSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, test, vi } from 'vitest';
import { scrubDocument } from '../../src/index.ts';
import { parseMetadata } from '../../src/sanitize/metadata.ts';
import { runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { LABELLED, standInEngine } from './stand-in.js';

vi.mock('../../src/client/sandbox.ts', async () => ({ openSandbox: (await import('./stand-in.js')).openStandIn }));

const analysis = (primary) => JSON.stringify({ primary, embeds: { Doc1: { 'EXIF:IFD0:Artist': 'B' } }, signed: false });
const HONEST = {
  '/opt/analyze /tmp/source': `await write('${analysis({ 'PDF:Author': 'A', 'XMP:XMP-pdfaid:Part': 2 })}')`,
  '/opt/process /tmp/source': String.raw`await write('a note\x1b\n')`,
  '/opt/analyze /tmp/result': `await write('${analysis({ 'XMP:XMP-pdfaid:Part': 2 })}')`,
  'cat /tmp/result': 'await write("%P"); await sleep(50); await write("DF-clean")',
};

const scriptOf = (steps) =>
  Object.entries({ ...HONEST, ...steps })
    .map(([step, code]) => `if (step === '${step}') { ${code} }`)
    .join('\n');

async function scrub(steps, options) {
  const folder = tempDir({ 'a.pdf': scriptOf(steps) });
  const engine = standInEngine();
  const result = await scrubDocument({ file: join(folder, 'a.pdf'), ...options }, engine.context).catch(
    (error) => error,
  );
  expect(engine.containers()).toEqual([]);
  expect(readdirSync(folder)).toEqual(result instanceof Error ? ['a.pdf'] : ['a-scrubbed.pdf', 'a.pdf']);
  return result;
}

test('reports the metadata before and after, and writes the cleaned file', async () => {
  const result = await scrub({});
  const mark = { name: 'XMP:XMP-pdfaid:Part', value: 2, tags: ['compliance'] };
  expect(result).toMatchObject({
    digest: 'digest of pdf-metadata',
    before: { fields: [{ name: 'PDF:Author', value: 'A', tags: [] }, mark] },
    after: { fields: [mark], embedded: [{ fields: [{ value: 'B' }] }] },
    warnings: ['a note\\x1b'],
  });
  expect(readFileSync(result.output, 'utf8')).toBe('%PDF-clean');
});

const printing = (lines) => ({ '/opt/process /tmp/source': `await write(${JSON.stringify(lines.join('\n'))})` });

test('what still names someone, or could not be searched, is also a field of `after`', async () => {
  const remains = ['"A" is still on page 1.', 'Names could not be looked for on page 2: there are only pictures.'];
  const lines = ['The digital signatures were removed.', ...remains];
  const { after, warnings } = await scrub(printing(lines));
  expect(warnings).toEqual(lines);
  expect(after.fields.at(-1)).toEqual({ name: 'Scrub:Remaining', value: remains, tags: [] });
});

test.each([
  ['the first release', {}, [expect.stringContaining('may still name someone')]],
  ['today', LABELLED, []],
])('only an image that does not look for names gets a warning: that of %s', async (_name, config, expected) => {
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  const file = join(tempDir({ 'a.pdf': scriptOf({}) }), 'a.pdf');
  await scrubDocument({ file }, { ...standInEngine('', { config }).context, onProgress });
  expect(warnings).toEqual(expected);
});

test('warnings past the limit are counted', async () => {
  const { warnings } = await scrub(printing(Array(2003).fill('a')));
  expect(warnings.slice(1999)).toEqual(['a', '3 more warnings are not shown.']);
});

test('streams take the place of both files', async () => {
  let written;
  const streams = {
    input: [Buffer.from(scriptOf())],
    output: async (pdf) => {
      written = await text(pdf);
    },
  };
  const { context } = standInEngine();
  expect(await scrubDocument({ file: 'upload', streams }, context)).toMatchObject({ file: 'upload', output: '' });
  expect(written).toBe('%PDF-clean');
  await expect(scrubDocument({ file: 'upload', streams, output: 'a.pdf' }, context)).rejects.toMatchObject({
    code: 'USAGE',
  });
});

test.each([
  ['/opt/analyze /tmp/source', 'await fail(2, "needs a password")', 'CORRUPT_DOCUMENT'],
  ['/opt/analyze /tmp/source', 'await write("{}")', 'BAD_SANDBOX_OUTPUT'],
  ['/opt/analyze /tmp/source', 'await write("[".repeat(1e5))', 'BAD_SANDBOX_OUTPUT'],
  ['/opt/analyze /tmp/result', 'for (;;) await write(Buffer.alloc(1e6))', 'BAD_SANDBOX_OUTPUT'],
  ['/opt/process /tmp/source', 'await fail(1)', 'SANDBOX_FAILED'],
  ['cat /tmp/result', 'await write("#!/bin/sh"); await hang()', 'BAD_SANDBOX_OUTPUT'],
  ['cat /tmp/result', '', 'BAD_SANDBOX_OUTPUT'],
  ['cat /tmp/result', 'await write("%PDF-half"); await fail(1)', 'SANDBOX_FAILED'],
])('when %s does `%s`, the error is %s', async (step, script, code) => {
  expect(await scrub({ [step]: script })).toMatchObject({ code, message: expect.stringMatching(/a\.pdf: /) });
});

test('a hang ends at the time limit', async () => {
  expect(await scrub({ '/opt/process /tmp/source': 'await hang()' }, { timeout: 2 })).toMatchObject({
    code: 'TIMEOUT',
  });
});

describe('paths', () => {
  function setUp(files) {
    const folder = tempDir({ 'a.pdf': scriptOf(), ...files });
    const at = (name) => join(folder, name);
    const warnings = [];
    const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
    const context = { ...standInEngine('', { config: LABELLED }).context, onProgress };
    return { at, warnings, run: (output) => scrubDocument({ file: at('a.pdf'), output }, context) };
  }

  test('the original is never the output', async () => {
    const { at, run } = setUp();
    await expect(run(at('a.pdf'))).rejects.toThrow(/is the original/);
  });

  test('a link that -o names is written through, and one at the default name is refused', async () => {
    const { at, run } = setUp({ 'target.pdf': 'old' });
    symlinkSync(at('target.pdf'), at('a-scrubbed.pdf'));
    await expect(run()).rejects.toMatchObject({ code: 'BAD_OUTPUT' });
    expect(readFileSync(at('target.pdf'), 'utf8')).toBe('old');
    await run(at('a-scrubbed.pdf'));
    expect(readFileSync(at('target.pdf'), 'utf8')).toBe('%PDF-clean');
  });

  test('a pipe gets the result, and stays a pipe', async () => {
    const { at, run } = setUp();
    await runOk('mkfifo', [at('pipe')]);
    const [read] = await Promise.all([readFile(at('pipe'), 'utf8'), run(at('pipe'))]);
    expect([read, lstatSync(at('pipe')).isFIFO()]).toEqual(['%PDF-clean', true]);
  });

  test('an earlier result in the folder of -o is not replaced in silence', async () => {
    const { at, run, warnings } = setUp();
    await run(at('out'));
    expect(warnings).toEqual([]);
    await run(at('out'));
    expect(warnings).toEqual([`${at('out/a-scrubbed.pdf')} exists, and will be replaced.`]);
  });
});

test.each([
  ['XMP:XMP-dc:Title-de', 'PDF:PageCount', []],
  ['XMP:XMP-dc:Title-de', 'XMP:XMP-pdfuaid:Part', ['accessibility']],
  ['PDF:Title', 'PDF:GTS_PDFXVersion', ['compliance']],
  ['PDF:CreateDate', 'XMP:XMP-pdfaid:Part', []],
  ['PDF:CreateDate', 'XMP:XMP-pdfe:ISO_PDFEVersion', ['compliance']],
  ['PDF:Author', 'XMP:XMP-pdfvtid:GTS_PDFVTVersion', []],
])('%s beside %s is tagged %j', (name, other, tags) => {
  expect(parseMetadata(Buffer.from(analysis({ [name]: 'x', [other]: 1 }))).fields[0].tags).toEqual(tags);
});

test('a document that is not there starts no container', async () => {
  expect(await scrub({}, { file: join(tempDir(), 'absent.pdf') })).toMatchObject({ code: 'FILE_NOT_FOUND' });
});
