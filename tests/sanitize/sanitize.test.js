import { linkSync, readdirSync, readFileSync, symlinkSync, truncateSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { openSandbox } from '../../src/client/sandbox.ts';
import { sanitizeDocuments } from '../../src/index.ts';
import { refused } from '../../src/io/errors.ts';
import { tempDir } from '../support/files.js';
import { readPdf } from './read-pdf.js';
import { standInEngine } from './stand-in.js';

vi.mock('../../src/client/sandbox.ts', async () => ({
  openSandbox: vi.fn((await import('./stand-in.js')).openStandIn),
}));

const GOOD = 'await numbers(2); await page(150, 300, 7); await page(4, 5)';

/** Sanitizes `{ name: script }`, and checks what must hold however that ends. */
async function sanitize(documents, { ocr, ...options } = {}) {
  const folder = tempDir(documents);
  const engine = standInEngine(ocr);
  const files = Object.keys(documents).map((name) => join(folder, name));
  const result = await sanitizeDocuments({ files, ocrLang: ocr && 'eng', ...options }, engine.context);
  expect(engine.containers()).toEqual([]);
  expect(files.map((file) => readFileSync(file, 'utf8'))).toEqual(Object.values(documents));
  const written = readdirSync(folder).filter((name) => !(name in documents));
  return { ...result, first: result.documents[0], folder, engine, written };
}

async function failureOf(script, options) {
  const { first, written } = await sanitize({ 'a.docx': script }, options);
  expect(written).toEqual([]);
  expect(first.error.message).toMatch(/a\.docx: /);
  return { ...first.error, message: first.error.message, status: first.status };
}

test('writes NAME-safe.pdf, at the size that 150 dpi gives', async () => {
  const { first, digest, written } = await sanitize({ 'my report.v2.docx': GOOD });
  expect(written).toEqual(['my report.v2-safe.pdf']);
  const pdf = readFileSync(first.output);
  expect({ ...first, digest }).toMatchObject({
    ok: true,
    pages: 2,
    size: pdf.length,
    digest: 'digest of doc-to-pixels',
  });
  expect(readPdf(pdf)).toMatchObject([{ points: [72, 144], pixels: Buffer.alloc(135_000, 7) }, { width: 4 }]);
});

test('documents run at once, each in its own container, and a bad one does not stop the others', async () => {
  const ended = [];
  const options = { jobs: 2, timeout: 5, onDocument: ({ file }) => ended.push(basename(file)) };
  const { documents, engine, written } = await sanitize({ a: 'await hang()', b: 'await fail(158)', c: GOOD }, options);
  expect(documents.map(({ error }) => error?.code)).toEqual(['TIMEOUT', 'CORRUPT_DOCUMENT', undefined]);
  expect(ended).toEqual(['b', 'c', 'a']);
  expect(written).toEqual(['c-safe.pdf']);
  expect(engine.log().filter((line) => line.startsWith('start'))).toHaveLength(3);
});

test.each([
  ['doc-to-pixels', undefined],
  ['ocr', 'eng'],
])('nothing runs when %s is not verified', async (image, ocrLang) => {
  const engine = standInEngine();
  if (image === 'ocr') openSandbox.mockImplementationOnce(openSandbox.getMockImplementation());
  openSandbox.mockRejectedValueOnce(refused('NO_SIGNATURE', 'unsigned'));
  const files = [join(tempDir({ a: GOOD }), 'a')];
  await expect(sanitizeDocuments({ files, ocrLang, keys: ['k'] }, engine.context)).rejects.toThrow('unsigned');
  expect(openSandbox.mock.lastCall[0]).toEqual({ image, keys: ['k'] });
  expect(engine.log()).toEqual([]);
});

describe('a sandbox that fails', () => {
  test.each([
    [138, 'UNSUPPORTED_FORMAT', 'invalid'],
    [148, 'LIBREOFFICE_FAILED', 'invalid'],
    [158, 'CORRUPT_DOCUMENT', 'invalid'],
    [170, 'TOO_MANY_PAGES', 'invalid'],
    [172, 'PAGE_TOO_WIDE', 'invalid'],
    [173, 'PAGE_TOO_TALL', 'invalid'],
    [228, 'SANDBOX_FAILED', 'unavailable'],
  ])('with status %i gives %s', async (status, code, kind) => {
    expect(await failureOf(`await numbers(2); await page(1, 1); await fail(${status})`)).toMatchObject({
      status,
      code,
      kind,
    });
  });

  test('after its last page leaves no PDF', async () => {
    expect(await failureOf(`${GOOD}; await fail(1)`)).toMatchObject({ code: 'SANDBOX_FAILED', status: 1 });
  });

  test('is quoted briefly, and without escape codes', async () => {
    const { message } = await failureOf(
      String.raw`await fail(228, 'x'.repeat(1e6) + '\n\x1b[2J\u202e' + 'y'.repeat(999))`,
    );
    expect(message).toMatch(/\(status 228: \\x1b\[2J\\u202ey{295}\)$/);
  });
});

describe('a sandbox that lies', () => {
  test.each([
    ['nothing', '', /truncated after 0 bytes/],
    ['no pages', 'await numbers(0); await hang()', /page count is 0/],
    ['too many pages', 'await numbers(10001); await hang()', /page count is 10001/],
    ['no width', 'await numbers(1, 0, 1); await hang()', /width of page 1 is 0/],
    ['too great a width', 'await numbers(1, 10001, 1); await hang()', /width of page 1 is 10001/],
    ['too great a height', 'await numbers(1, 1, 10001); await hang()', /height of page 1 is 10001/],
    ['fewer pages than it counted', 'await numbers(2); await page(1, 1)', /truncated after 9 bytes/],
    ['half a page', 'await numbers(1, 10000, 10000); await write("abc")', /truncated/],
    ['pages without end', 'await numbers(1); for (;;) await page(99, 99)', /goes on after its last page/],
  ])('with %s is refused', async (_name, script, message) => {
    const expected = { kind: 'refused', code: 'BAD_SANDBOX_OUTPUT', message: expect.stringMatching(message) };
    expect(await failureOf(script)).toMatchObject(expected);
  });

  test('cannot fill the disk', async () => {
    const noise = 'await numbers(1, 10000, 10000); for (;;) await write(crypto.getRandomValues(Buffer.alloc(65536)))';
    expect(await failureOf(noise, { maxSize: 1 })).toMatchObject({ code: 'RESULT_TOO_LARGE' });
  });

  test.each([
    ['before its first page', 'await hang()', 'pageTimeout', /--page-timeout/],
    ['after its last page', `${GOOD}; await hang()`, 'pageTimeout', /--page-timeout/],
    [
      'a byte at a time',
      'await numbers(1, 99, 99); for (;;) await sleep(20, await write("a"))',
      'pageTimeout',
      /--page-t/,
    ],
    ['a page at a time', 'await numbers(10000); for (;;) await sleep(20, await page(1, 1))', 'timeout', /--timeout/],
  ])('cannot stall %s', async (_name, script, limit, hint) => {
    expect(await failureOf(script, { [limit]: 1 })).toMatchObject({
      code: 'TIMEOUT',
      hint: expect.stringMatching(hint),
    });
  });
});

test('each page has the whole page limit', async () => {
  const steady = 'await numbers(12); for (let n = 0; n < 12; n++) await sleep(400, await page(1, 1))';
  expect((await sanitize({ a: steady }, { pageTimeout: 4 })).first).toMatchObject({ ok: true, pages: 12 });
});

test('an interruption removes the container and the partial file', async () => {
  const folder = tempDir({ a: 'await numbers(2); await page(9, 9); await hang()' });
  const engine = standInEngine();
  const controller = new AbortController();
  const running = sanitizeDocuments({ files: [join(folder, 'a')] }, { ...engine.context, signal: controller.signal });
  await vi.waitUntil(() => engine.containers().length === 1, 30_000);
  controller.abort();
  await expect(running).rejects.toMatchObject({ code: 'ABORTED' });
  expect([engine.containers(), readdirSync(folder)]).toEqual([[], ['a']]);
});

describe('OCR', () => {
  const HONEST = `for (let left = (await read(2)).readUInt16BE(); left > 0; left--) {
    const size = await read(4), [width, height] = [size.readUInt16BE(), size.readUInt16BE(2)];
    await words([{ text: 'grey' + (await read(3 * width * height)).at(-1), left: 0, top: 0, width, height }]);
  }`;

  test("sees each page's pixels, and its words go on that page", async () => {
    const { first, ocrDigest } = await sanitize({ a: GOOD }, { ocr: HONEST });
    expect(ocrDigest).toBe('digest of ocr');
    expect(readPdf(readFileSync(first.output))).toMatchObject([{ words: ['grey7'] }, { words: ['grey200'] }]);
  });

  test('refuses a language that the image lacks', async () => {
    await expect(sanitize({ a: GOOD }, { ocrLang: 'eng+xyz' })).rejects.toThrow('no language "xyz"; it has deu, eng');
  });

  const BIG = 'await numbers(1); await page(2000, 2000)';
  const SMALL = 'await numbers(1); await page(1, 1)';
  test.each([
    ['fails at once', BIG, 'await fail(1, "no model")', /the OCR failed \(status 1: no model\)/],
    ['fails at the end', SMALL, `${HONEST}; await fail(1)`, /the OCR failed/],
    ['stops reading', BIG, '', /stopped reading/],
    ['does not answer', SMALL, 'await read(9)', /truncated/],
    ['answers too much', SMALL, `${HONEST}; for (;;) await words([])`, /goes on after/],
    ['announces a huge answer', SMALL, 'await numbers(65535, 0); await hang()', /larger than the limit/],
    [
      'puts syntax in a box',
      SMALL,
      'await read(9); await words([{ text: "a", left: "0 Do", top: 0, width: 1, height: 1 }])',
      /protocol.*left/,
    ],
    ['is fine while the conversion fails', 'await numbers(2); await page(1, 1); await fail(172)', HONEST, /wider/],
  ])('that %s leaves no PDF', async (_name, document, ocr, message) => {
    expect((await failureOf(document, { ocr: ocr || ';' })).message).toMatch(message);
  });

  test('that hangs is stopped', async () => {
    expect(await failureOf(BIG, { ocr: 'await hang()', pageTimeout: 4 })).toMatchObject({ code: 'TIMEOUT' });
  });
});

describe('paths', () => {
  const run = (files, output) => sanitizeDocuments({ files, output }, standInEngine().context);

  test('no result lands on an original or on another result', async () => {
    const { documents } = await sanitize({ 'a.doc': GOOD, 'A.odt': GOOD, 'a-safe.pdf': GOOD });
    expect(documents.map(({ output }) => basename(output))).toEqual([
      'a-2-safe.pdf',
      'A-3-safe.pdf',
      'a-safe-safe.pdf',
    ]);
  });

  test("a later run does not replace a namesake's result, but a lone document's own", async () => {
    const folder = tempDir({ 'a.docx': GOOD, 'a.odt': GOOD, 'b.odt': GOOD });
    const resultOf = async (name) => basename((await run([join(folder, name)])).documents[0].output);
    const results = [];
    for (const name of ['a.docx', 'a.odt', 'b.odt', 'b.odt']) results.push(await resultOf(name));
    expect(results).toEqual(['a-safe.pdf', 'a-odt-safe.pdf', 'b-safe.pdf', 'b-safe.pdf']);
  });

  test('a link that -o names is written through, and one at the default name is refused', async () => {
    const folder = tempDir({ a: GOOD, 'target.pdf': 'old' });
    const at = (name) => join(folder, name);
    symlinkSync(at('target.pdf'), at('a-safe.pdf'));
    expect((await run([at('a')])).documents[0].error.code).toBe('BAD_OUTPUT');
    expect(readFileSync(at('target.pdf'), 'utf8')).toBe('old');
    await run([at('a')], at('a-safe.pdf'));
    expect(readPdf(readFileSync(at('target.pdf')))).toHaveLength(2);
  });

  test('a stream as the document needs a name for its result', async () => {
    await expect(run(['/dev/null'])).rejects.toThrow('is a stream');
  });

  test('-o is a PDF or a folder, and an earlier result is replaced only by a whole one', async () => {
    const folder = tempDir({ good: GOOD, bad: '', 'old.pdf': 'old' });
    const at = (name) => join(folder, name);
    await run([at('bad')], at('old.pdf'));
    expect(readFileSync(at('old.pdf'), 'utf8')).toBe('old');
    await run([at('good')], at('old.pdf'));
    await run([at('good')], at('new/folder'));
    expect(readFileSync(at('new/folder/good-safe.pdf'))).toEqual(readFileSync(at('old.pdf')));
    await expect(run([at('good'), at('bad')], at('one.pdf'))).rejects.toThrow(/is one file/);
  });

  test('-o may not be the original, by any name', async () => {
    const folder = tempDir({ 'a.pdf': GOOD });
    const at = (name) => join(folder, name);
    symlinkSync(at('a.pdf'), at('soft.pdf'));
    linkSync(at('a.pdf'), at('hard.pdf'));
    for (const [file, output] of [
      ['a', 'a'],
      ['a', 'soft'],
      ['soft', 'a'],
      ['a', 'hard'],
    ]) {
      await expect(run([at(`${file}.pdf`)], at(`${output}.pdf`))).rejects.toThrow(/is the original/);
    }
  });

  test('what cannot be read or written is reported without a container', async () => {
    const folder = tempDir({ huge: '', 'folder/a': '', blocked: GOOD, 'blocked-safe.pdf/a': '' });
    truncateSync(join(folder, 'huge'), 1e9 + 1);
    const engine = standInEngine();
    const files = ['missing', 'folder', 'huge', 'blocked'].map((name) => join(folder, name));
    const { documents } = await sanitizeDocuments({ files }, engine.context);
    expect(documents.map(({ error }) => error.code)).toEqual([
      'FILE_NOT_FOUND',
      'UNREADABLE',
      'TOO_LARGE',
      'BAD_OUTPUT',
    ]);
    expect(engine.log()).toEqual([]);
  });

  test('the longest name is cut to fit', async () => {
    expect((await sanitize({ ['문'.repeat(85)]: GOOD })).written).toEqual([`${'문'.repeat(82)}-safe.pdf`]);
  });
});

test.each([{ jobs: 0 }, { timeout: 1.5 }, { pageTimeout: -1 }, { maxSize: 10_000 }])(
  '%j is bad usage',
  async (limit) => {
    await expect(sanitizeDocuments({ files: ['a'], ...limit })).rejects.toMatchObject({
      code: 'BAD_LIMIT',
      exitCode: 2,
    });
  },
);
