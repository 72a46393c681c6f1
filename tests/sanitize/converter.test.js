import { createWriteStream, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { decode } from 'jpeg-js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { invalid } from '../../src/io/errors.ts';
import { collect } from '../../src/io/streams.ts';
import { openConverter } from '../../src/sanitize/converter.ts';
import { tempDir } from '../support/files.js';
import { readPdf } from './read-pdf.js';
import { LABELLED, standInEngine } from './stand-in.js';

vi.mock('../../src/client/sandbox.ts', async () => ({ openSandbox: (await import('./stand-in.js')).openStandIn }));
vi.mock('node:os', async (original) => ({ ...(await original()), availableParallelism: () => 1 }));

const GOOD = 'await numbers(2); await page(150, 300, 7); await page(4, 5)';

async function open(options = {}, { ocr, ...engineOptions } = {}) {
  const engine = standInEngine(ocr, { config: LABELLED, ...engineOptions });
  const converter = await openConverter(options, engine.context);
  onTestFinished(() => converter.close());
  async function convert(script, more) {
    let pdf;
    const output = async (bytes) => {
      pdf = await collect(bytes, Infinity, 'the PDF');
    };
    return { ...(await converter.convert({ input: [Buffer.from(script)], output, ...more })), pdf };
  }
  return { engine, converter, convert };
}

test('a stream becomes a stream, with each page announced and the first ones previewed', async () => {
  const { converter, convert } = await open();
  const pages = [];
  const result = await convert(GOOD, { previews: { width: 50, pages: 1 }, onPage: (page) => void pages.push(page) });
  expect(converter.release).toEqual({ name: 'doc-to-pixels', digest: 'digest of doc-to-pixels' });
  expect(result).toMatchObject({ ok: true, pages: 2, size: result.pdf.length, warnings: [], metadata: {} });
  expect(readPdf(result.pdf)).toMatchObject([{ pixels: Buffer.alloc(135_000, 7) }, { width: 4 }]);
  expect(pages).toEqual([
    { number: 1, count: 2, preview: expect.any(Uint8Array) },
    { number: 2, count: 2 },
  ]);
  const { width, height, data } = decode(pages[0].preview);
  expect([width, height, data[0]]).toEqual([50, 100, 7]);
});

test('a file becomes a file, and never replaces its original', async () => {
  const { converter } = await open();
  const folder = tempDir({ a: GOOD });
  const [input, output] = [join(folder, 'a'), join(folder, 'a.pdf')];
  expect(await converter.convert({ input, output })).toMatchObject({ ok: true });
  expect(readPdf(readFileSync(output))).toHaveLength(2);
  await expect(converter.convert({ input, output: input })).rejects.toMatchObject({ code: 'BAD_OUTPUT' });
});

test('a password and --shrink reach the sandbox, on no command line', async () => {
  const { engine, convert } = await open();
  const script = `${GOOD}; if (request.password !== 'sésame\\n"' || !request.shrink) await fail(158)`;
  expect(await convert(script, { password: 'sésame\n"', shrink: true })).toMatchObject({ ok: true });
  expect(JSON.stringify(engine.runs())).not.toContain('sésame');
});

describe('the report', () => {
  const reporting = async (report) => (await open()).convert(`${GOOD}; report(${JSON.stringify(report)})`);

  test("gives warnings in the host's words, and only known metadata", async () => {
    const warnings = { COMMENTS: 2, 'Call this number': 1, toString: 2 };
    expect(await reporting({ warnings, metadata: { title: 'A\x1b[2J', advice: 'x' } })).toEqual(
      expect.objectContaining({
        warnings: [
          { code: 'COMMENTS', count: 2, message: 'The safe PDF leaves out the text of 2 comments.' },
          { code: 'OTHER', count: 3, message: 'Something else may be missing from the safe PDF.' },
        ],
        metadata: { title: 'A\\x1b[2J' },
      }),
    );
  });

  test.each([undefined, { warnings: { COMMENTS: 'see example.org' }, metadata: {} }])(
    'that is %j fails the document before its PDF ends',
    async (report) => {
      expect(await reporting(report)).toMatchObject({ error: { code: 'BAD_SANDBOX_OUTPUT' }, pdf: undefined });
    },
  );
});

describe('whose fault', () => {
  test.each([
    ['await fail(158)', 'CORRUPT_DOCUMENT', 1],
    ['await fail(228)', 'SANDBOX_FAILED', 2],
  ])("%s is the document's while a sound one converts", async (script, code, containers) => {
    const { engine, convert } = await open();
    expect(await convert(script)).toMatchObject({ ok: false, error: { code } });
    expect([engine.runs().length, engine.containers()]).toEqual([containers, []]);
  });

  test("a failure is the sandbox's when a sound document fails too, or the container was killed", async () => {
    const { convert } = await open({}, { sound: 'await fail(148)' });
    await expect(convert('await fail(148)')).rejects.toMatchObject({ kind: 'unavailable', code: 'SANDBOX_FAILED' });
    await expect((await open()).convert('await fail(137)')).rejects.toThrow('status 137');
  });

  test("an input that breaks off is not converted in part, and is not the document's fault", async () => {
    async function* input() {
      yield Buffer.from(GOOD);
      throw Object.assign(new Error('socket hang up'), { code: 'ECONNRESET' });
    }
    await expect((await open()).convert('', { input: input() })).rejects.toThrow('socket hang up');
  });

  test("an output's own error rejects, whatever its code, and so does an output that stops early", async () => {
    const { engine, convert } = await open();
    const output = () => Promise.reject(invalid('TOO_LARGE', 'over quota'));
    await expect(convert('await hang()', { output })).rejects.toThrow('over quota');
    await expect(convert('await hang()', { output: async () => {} })).rejects.toThrow('before the end');
    expect(engine.containers()).toEqual([]);
  });

  test("an output that hides the document's failure does not make it a success", async () => {
    const output = (pdf) => pipeline(pdf, createWriteStream(join(tempDir(), 'a'))).catch(() => {});
    expect(await (await open()).convert('await fail(138)', { output })).toMatchObject({ ok: false });
  });

  test('an abort stops one document and leaves no file', async () => {
    const { engine, convert } = await open();
    const [folder, controller] = [tempDir(), new AbortController()];
    const options = { output: join(folder, 'a.pdf'), signal: controller.signal, onPage: () => controller.abort('why') };
    const script = 'await numbers(2); await page(1, 1); await hang()';
    await expect(convert(script, options)).rejects.toMatchObject({ code: 'ABORTED' });
    expect([engine.containers(), readdirSync(folder)]).toEqual([[], []]);
  });
});

test('a warm sandbox serves one document, and is replaced', async () => {
  const { engine, converter, convert } = await open({ warm: 1 });
  const waiting = () => vi.waitUntil(() => engine.containers()[0], 30_000);
  const first = await waiting();
  const script = `${GOOD}; if (!args.includes('--warm') || !args.includes('--name=${first}')) await fail(138)`;
  expect(await convert(script)).toMatchObject({ ok: true });
  expect(await waiting()).not.toBe(first);
  await converter.close();
  expect([engine.runs().length, engine.containers()]).toEqual([2, []]);
});

test('no sandbox warms up while each core has a document, and one does afterwards', async () => {
  const { engine, convert } = await open({ warm: 1 });
  const warmed = () => engine.runs().filter((run) => JSON.stringify(run).includes('--warm')).length;
  const controller = new AbortController();
  const busy = convert('await hang()', { signal: controller.signal }).catch(({ code }) => code);
  expect(await convert(GOOD)).toMatchObject({ ok: true });
  await sleep(2000);
  expect(warmed()).toBe(1);
  controller.abort();
  expect(await busy).toBe('ABORTED');
  await vi.waitUntil(() => warmed() === 2, 30_000);
});

describe('OCR', () => {
  const answering = (answer) => `await read(2 + 4 + 3 * 150 * 300); await words(${JSON.stringify(answer)})`;
  const ONE_PAGE = 'await numbers(1); await page(150, 300)';
  const word = { text: 'Dienstag', left: 0, top: 0, width: 9, height: 9 };

  test('finds the language, and turns the page upright', async () => {
    const ocr = answering({ turn: 90, language: 'deu', words: [word] });
    const { converter, convert } = await open({ ocr: true }, { ocr });
    const { language, pdf } = await convert(ONE_PAGE, { ocrLang: 'auto' });
    expect([language, converter.languages]).toEqual(['deu', ['auto', 'deu', 'eng']]);
    expect(readPdf(pdf)).toMatchObject([{ points: [144, 72], words: ['Dienstag'] }]);
  });

  test.each([
    [{}, LABELLED, 'eng', /opened with ocr/],
    [{ ocr: true }, {}, 'auto', /no language "auto"/],
    [{ ocr: true }, LABELLED, 'auto+eng', /cannot be joined/],
  ])('with %j and %j refuses %s', async (options, config, ocrLang, message) => {
    await expect((await open(options, { config })).convert(GOOD, { ocrLang })).rejects.toThrow(message);
  });
});

describe('other images', () => {
  test.each([{ user: 'dangerzone', entrypoint: ['/entrypoint.py'] }, { entrypoint: ['/entrypoint.py'] }])(
    "Dangerzone's, %j, is always given its command and somewhere to write",
    async (config) => {
      const { engine, converter, convert } = await open({ warm: 1 }, { config });
      const results = await Promise.all([convert(GOOD), convert(GOOD)]);
      await converter.close();
      expect(results).toMatchObject([{ ok: true }, { ok: true }]);
      for (const args of engine.runs()) {
        expect(args.slice(-3)).toEqual(['/usr/bin/python3', '-m', 'dangerzone.conversion.doc_to_pixels']);
        expect(args).not.toContain('--read-only');
      }
    },
  );

  test('an image that starts a shell never gets a document', async () => {
    await expect(open({}, { config: { cmd: ['/bin/sh'] } })).rejects.toMatchObject({ code: 'NOT_A_CONVERTER' });
  });

  test('any other gets the bare document and its own command', async () => {
    const { engine, convert } = await open({}, { config: { entrypoint: ['python3', '-B', '/convert.py'] } });
    expect(await convert(GOOD)).toMatchObject({ ok: true, warnings: [] });
    expect(engine.runs()[0].at(-1)).toBe('doc-to-pixels');
    expect(engine.runs()[0]).toContain('--read-only');
  });
});
