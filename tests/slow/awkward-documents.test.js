// Documents that a careless converter would show in part, through the real images. Each is shown whole, or warned of.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readPdf } from '../sanitize/read-pdf.js';
import { runOk, sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startPodman } from '../support/peers.js';
import { randomNumbers } from '../support/random.js';
import { installImages, releaseImages } from '../support/sandbox-images.js';

const IMAGES = ['doc-to-pixels', 'ocr'];
const PASSWORD = 'öffne dich';
const HIDDEN = { HIDDEN_SHEETS: 1, HIDDEN_CELLS: 2 };

describe.skipIf(!peer('podman') || !peer('pdftotext'))('awkward documents', () => {
  let podman, release, client, folder;

  beforeAll(async () => {
    podman = startPodman();
    release = await releaseImages(IMAGES, podman);
    client = await installImages(IMAGES, release, podman);
    folder = await client.makeDocuments('doc-to-pixels', 'make_awkward.py');
  });
  afterAll(() => podman?.stop());

  async function sanitize(name, flags = [], password = '') {
    const output = join(tempDir(), 'safe.pdf');
    const env = { ...client.env, SANDSEAL_DOCUMENT_PASSWORD: password };
    const args = ['--config', release.config, '--json', 'sanitize', name, '-o', output, ...flags];
    const [document] = (await sandseal(args, { env, cwd: folder })).json.documents;
    return { ...document, counts: Object.fromEntries(document.warnings.map(({ code, count }) => [code, count])) };
  }
  const textOf = async ({ output }) => (await runOk('pdftotext', [output, '-'])).stdout.replace(/\s+/g, ' ');
  const pixelsOf = async (name) => readPdf(readFileSync((await sanitize(name)).output))[0].pixels;

  test.each([
    ['form-stale.pdf', /form ninety $/],
    ['form-emptied.pdf', /form $/],
    ['form-formatted.pdf', /USD 1,250\.00/],
    ['form-formatted-stale.pdf', /form 1250 $/],
    ['form-number.pdf', /form 1250 $/],
    ['form-rich.pdf', /seventy red tulips & roses/],
    ['form-nameless.pdf', /form ninety $/],
    ['form-overflowing.pdf', /then cancelled/],
    ['form-choice.pdf', /southern/],
    ['form-list.pdf', /form south $/],
    ['form-list-index.pdf', /form south $/],
    ['sheet-narrow.fods', /timber was refused 9876543210/],
    ['sheet-protected.xlsx', /timber was refused 9876543210/],
    ['sheet-wide.fods', /Heading 13.*Rightmost/],
    ['sheet-low-row.fods', /pay for.*today/],
    ['sheet-merged.fods', /The timber was refused today/],
    ['sheet-merged-indented.fods', /2025-12-09/],
    ['sheet-large-words.fods', /timber was refused/],
    ['sheet-wrapped-date.fods', /2025-12-09/],
    ['sheet-justified-date.fods', /2025-12-09/],
    ['sheet-long.fods', /finally/],
    ['sheet-print-area.fods', /Inside Outside.*Second/],
    ['wide-table-mirrored.docx', /Rightmost.*Leftmost/],
    ['wide-table-left.docx', /Leftmost.*Rightmost/],
    ['wide-table-center.docx', /Leftmost.*Rightmost/],
    ['wide-table-right.docx', /Leftmost.*Rightmost/],
    ['white-on-clear.png', /harbour master/],
    ['black-on-clear.png', /harbour master/],
    ['white.svg', /harbour/],
    ['ordinary.pdf', /form/],
  ])('%s shows %s, with no warning', async (name, words) => {
    const document = await sanitize(name, ['--ocr-lang=eng']);
    expect([await textOf(document), document.counts]).toEqual([expect.stringMatching(words), {}]);
  });

  test('redrawing one field loses neither another nor typed text', async () => {
    expect(await textOf(await sanitize('form-mixed.pdf', ['--ocr-lang=eng']))).toMatch(/ninety forty typed/);
  });

  test.each([
    ['form-two-faced.pdf', { STALE_FIELDS: 1 }],
    ['form-far-too-long.pdf', { FORM_FIELDS: 1 }],
    ['form-scripts.pdf', {}],
    ['form-latin-1.pdf', {}],
    ['portfolio.pdf', { PORTFOLIO_MEMBERS: 1 }],
    ['extras.pdf', { ATTACHMENTS: 2, XFA_FORM: 1, COMMENTS: 1, HIDDEN_LAYERS: 1 }],
    ['white.pdf', { BLANK_PAGES: 1 }],
    ['broken-picture.pdf', { DAMAGED_PAGES: 1 }],
    ['blank.png', { BLANK_PAGES: 1 }],
    ['flowed.svg', { OTHER: 1 }],
    ['flowed-empty.svg', {}],
    ['animation.gif', { FRAMES: 1 }],
    ['comment.docx', { COMMENTS: 1 }],
    ['sheet-comment.xlsx', { COMMENTS: 1 }],
    ['sheet-lone-comment.fods', { COMMENTS: 1 }],
    ['hidden.docx', { HIDDEN_TEXT: 1 }],
    ['hidden-indented.docx', { HIDDEN_TEXT: 1 }],
    ['hidden-header.docx', { HIDDEN_TEXT: 1 }],
    ['hidden-cell.docx', { HIDDEN_TEXT: 1 }],
    ['hidden-styles.docx', { HIDDEN_TEXT: 2 }],
    ['hidden.fodt', { HIDDEN_TEXT: 1 }],
    ['hidden.odt', { HIDDEN_TEXT: 1 }],
    ['hidden.doc', { HIDDEN_TEXT: 1 }],
    ['hidden.rtf', { HIDDEN_TEXT: 1 }],
    ['hidden-styles-unused.docx', {}],
    ['hidden-mark.docx', {}],
    ['contents.docx', {}],
    ['section.fodt', {}],
    ['section-hidden.fodt', { HIDDEN_TEXT: 1 }],
    ['linked.fodt', { LINKED_PICTURES: 1 }],
    ['sheet-hidden.xlsx', HIDDEN],
    ['damaged.xls', HIDDEN],
    ['slides.pptx', { NOTES: 1, HIDDEN_SLIDES: 1 }],
    ['no-font.txt', { MISSING_CHARACTERS: 1 }],
    ['unclear.txt', { UNCERTAIN_ENCODING: 1 }],
  ])('%s converts with the warnings %j', async (name, counts) => {
    const document = await sanitize(name);
    expect([document.error, document.counts]).toEqual([undefined, counts]);
  });

  test.each([
    ['form-tick-stale.pdf', 'form-ticked.pdf', true],
    ['form-untick-stale.pdf', 'form-unticked.pdf', true],
    ['form-tick-nameless.pdf', 'form-ticked.pdf', true],
    ['form-tick-latin-1.pdf', 'form-ticked.pdf', true],
    ['form-untick-no.pdf', 'form-unticked.pdf', true],
    ['form-tick-in-group.pdf', 'form-ticked.pdf', true],
    ['form-untick-in-group.pdf', 'form-unticked.pdf', true],
    ['form-tick-inherited.pdf', 'form-tick-undrawn.pdf', true],
    ['form-tick-no-picture.pdf', 'form-tick-undrawn.pdf', true],
    ['form-tick-undrawn.pdf', 'form-unticked.pdf', false],
    ['form-ticked.pdf', 'form-unticked.pdf', false],
    ['sheet-merged-upright-today.fods', 'sheet-merged-upright-again.fods', false],
    ['typed-thanks.pdf', 'typed-greeting.pdf', false],
    ['ticked.docx', 'unticked.docx', false],
    ['cp932.txt', 'cp932.utf-8.txt', true],
    ['khmer.docx', 'khmer-bare.docx', false],
    ['burmese.fodp', 'burmese-bare.fodp', false],
    ['sheet-burmese.fods', 'sheet-burmese-bare.fods', false],
  ])('that %s looks like %s is %s', async (first, second, isSame) => {
    expect((await pixelsOf(first)).equals(await pixelsOf(second))).toBe(isSame);
  });

  test('a merged cell that reaches past the filled columns is not cut across pages', async () => {
    expect((await sanitize('sheet-merged-wide.fods')).pages).toBe(1);
  });

  test('a cell that is merged across every column gives one page', async () => {
    const document = await sanitize('sheet-merged-endless.xlsx', ['--ocr-lang=eng']);
    const text = await textOf(document);
    expect([document.pages, document.counts, text]).toEqual([1, {}, expect.stringContaining('Title')]);
  });

  test('a tick is green', async () => {
    const pixels = await pixelsOf('emoji.docx');
    expect(pixels.filter((red, at) => at % 3 === 0 && pixels[at + 1] > red + 30).length).toBeGreaterThan(100);
  });

  test('one line in a legacy encoding is read rightly, and so is one that comes late', async () => {
    const encodings = 'cp1250 cp1251 cp1252 cp1253 cp1254 cp932 gb18030 cp950 cp949 koi8-r'.split(' ');
    const script = `import json, pathlib, sys, text_encoding
path = pathlib.Path("/tmp/text")
for content in json.load(sys.stdin):
    path.write_bytes(bytes.fromhex(content))
    text, _, is_certain = text_encoding.read_text(path)
    print(is_certain and text[-100:].rpartition("words ")[2])`;
    const read = (name, as) => readFileSync(join(folder, `${name}.txt`), as);
    const input = [Buffer.from(JSON.stringify([...encodings, 'late'].map((name) => read(name, 'hex'))))];
    const { stdout } = await client.runIn('doc-to-pixels', { args: ['python3', '-c', script], input });
    const expected = [...encodings, 'cp1252'].map((name) => read(`${name}.utf-8`, 'utf8'));
    expect(String(stdout).trimEnd().split('\n')).toEqual(expected);
  });

  test.each([90, 180, 270])('a scan that is turned by %i degrees comes out upright and searchable', async (degrees) => {
    const document = await sanitize(`turned-${degrees}.png`, ['--ocr-lang=eng']);
    expect(await textOf(document)).toContain('The harbour master counts the boats every morning');
    // Drawn by poppler, the page must be the upright scan, which is read without a turn.
    const drawn = join(tempDir(), 'page');
    await runOk('pdftoppm', ['-r', '150', '-singlefile', document.output, drawn]);
    const pixels = await client.runIn('doc-to-pixels', { input: [readFileSync(`${drawn}.ppm`)] });
    const { stdout } = await client.runIn('ocr', { args: ['words', 'eng'], input: [pixels.stdout] });
    expect(JSON.parse(stdout.subarray(4))[1]).toMatchObject({ text: 'harbour' });
  });

  test.each([
    ['eng', 'harbour'],
    ['deu', 'zählt'],
    ['rus', 'лодки'],
  ])('--ocr-lang auto finds %s in a WebP picture', async (language, word) => {
    const document = await sanitize(`${language}.webp`, ['--ocr-lang=auto']);
    expect([document.language, await textOf(document)]).toEqual([language, expect.stringContaining(word)]);
  });

  test.skipIf(!peer('heif-enc'))('a HEIC photo is read', async () => {
    await runOk('heif-enc', ['-o', 'photo.heic', 'turned-180.png'], { cwd: folder });
    expect(await textOf(await sanitize('photo.heic', ['--ocr-lang=eng']))).toContain('harbour master');
  });

  test.each(['pdf', 'docx', 'doc', 'odt'])('locked.%s opens with its password, and with no other', async (format) => {
    const failure = (message) => ({ code: 'CORRUPT_DOCUMENT', message: expect.stringContaining(message) });
    expect((await sanitize(`locked.${format}`)).error).toMatchObject(failure('needs a password'));
    expect((await sanitize(`locked.${format}`, [], 'other')).error).toMatchObject(failure('password is wrong'));
    expect(await sanitize(`locked.${format}`, [], PASSWORD)).toMatchObject({ ok: true, warnings: [] });
  });

  test('a password does no harm to a document that has none', async () => {
    expect(await sanitize('three-pages.docx', [], PASSWORD)).toMatchObject({ ok: true, pages: 3, warnings: [] });
  });

  test('an oversize page fails with the name of the flag that scales it down', async () => {
    expect((await sanitize('oversize.pdf')).error.hint).toContain('--shrink');
    const { counts, output } = await sanitize('oversize.pdf', ['--shrink']);
    expect([counts, readPdf(readFileSync(output)).map(({ width }) => width)]).toEqual([
      { SHRUNK_PAGES: 1 },
      [834, 9998],
    ]);
  });

  test('a lossy page that needs two bands is drawn whole by poppler', async () => {
    const [width, height] = [4000, 4200];
    const grey = Buffer.alloc(width * height);
    // Without noise, the page would be smaller without loss.
    const random = randomNumbers(1);
    for (let at = 0; at < grey.length; at++) grey[at] = at / width / 20 + random(8);
    writeFileSync(join(folder, 'large.pgm'), Buffer.concat([Buffer.from(`P5 ${width} ${height} 255\n`), grey]));
    const { output } = await sanitize('large.pgm', ['--lossy']);
    expect((await runOk('pdfimages', ['-list', output])).stdout.match(/jpeg/g)).toHaveLength(2);
    const { bytes } = await runOk('pdftoppm', ['-gray', '-scale-to-x', '1', '-scale-to-y', '420', output]);
    for (const [row, shade] of bytes.subarray(-420).entries()) expect(Math.abs(shade - (row / 2 + 4))).toBeLessThan(3);
  });
});
