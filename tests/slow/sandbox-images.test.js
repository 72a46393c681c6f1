// All three images, with every format and standard. It takes many minutes.
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CLI, run, runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv, peer, startDocker, startPodman } from '../support/peers.js';
import { DESCRIBE_SANDBOX, installImages, redPixels, releaseImages } from '../support/sandbox-images.js';

const IMAGES = ['doc-to-pixels', 'ocr', 'pdf-metadata'];
const WORDS = 'Quarterly harvest report';
const AUTHOR = 'Zebulon Quartermaine';
const FORMATS =
  `pdf doc docx docm dot xls xlsx ppt pptx odt ott fodt ods ots fods odp otp fodp odg otg fodg rtf txt utf16
  epub hwp hwpx plain-hwpx svg png jpg gif bmp tiff pbm pgm ppm`.split(/\s+/);

const textOf = async (pdf) => (await runOk('pdftotext', [pdf, '-'])).stdout;

describe.skipIf(!peer('podman') || !peer('pdftotext'))('the sandbox images', () => {
  let podman, release, client, documents, pdfs;
  const call = (args, cwd, { env } = client) => sandseal(['--config', release.config, '--json', ...args], { env, cwd });

  beforeAll(async () => {
    podman = startPodman();
    release = await releaseImages(IMAGES, podman);
    client = await installImages(IMAGES, release, podman);
    documents = await client.makeDocuments('doc-to-pixels', 'make.py', '--all');
    pdfs = await client.makeDocuments('pdf-metadata', 'make_pdfs.py');
  });
  afterAll(() => podman?.stop());

  /** Under a name that says nothing of its type. */
  async function sanitize(name, ...flags) {
    const folder = tempDir();
    copyFileSync(join(documents, name), join(folder, 'document'));
    const { json } = await call(['sanitize', 'document', ...flags], folder);
    return { ...json.documents[0], pdf: join(folder, 'document-safe.pdf') };
  }

  test.each(FORMATS)('the words of report.%s are read back from its pixels', async (format) => {
    const { pdf, ...result } = await sanitize(`report.${format}`, '--ocr-lang', 'eng');
    expect(result).toMatchObject({ ok: true, pages: format === 'tiff' ? 2 : 1 });
    expect(result.warnings.map(({ code }) => code)).toEqual(format === 'plain-hwpx' ? ['LAYOUT_LOST'] : []);
    const text = await textOf(pdf);
    expect(text).toContain(WORDS);
    expect(text.includes('layout')).toBe(format === 'plain-hwpx');
  });

  test('Korean is drawn, and found again', async () => {
    expect(await textOf((await sanitize('report.svg', '--ocr-lang', 'kor')).pdf)).toMatch(/한\s*국\s*어/);
  });

  test('each fault has its status, and the widest page is allowed', async () => {
    const faults = readdirSync(documents).filter((name) => /^\d{3}-/.test(name));
    const { json } = await call(['sanitize', ...faults, 'widest.pdf', '-o', tempDir()], documents);
    const statuses = json.documents.map(({ file, status }) => [file, status]);
    expect(statuses).toEqual([...faults.map((name) => [name, Number(name.slice(0, 3))]), ['widest.pdf', undefined]]);
    expect(json.documents.at(-1).ok).toBe(true);
  });

  test('the OCR image writes a searchable PDF by itself', async () => {
    const pixels = await client.runIn('doc-to-pixels', { input: [readFileSync(join(documents, 'report.tiff'))] });
    const { stdout } = await client.runIn('ocr', { input: [pixels.stdout] });
    expect((await runOk('pdftotext', ['-', '-'], { input: stdout })).stdout.split(WORDS)).toHaveLength(3);
  });

  test('a PDF of 1,000 pages takes the host under 300 MB', async () => {
    const peak = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';
    const output = join(tempDir(), 'long.pdf');
    const args = ['--import', peak, CLI, '--config', release.config, 'sanitize', 'long.pdf', '-o', output];
    const { stderr } = await runOk(process.execPath, args, { env: client.env, cwd: documents });
    expect((await runOk('pdfinfo', [output])).stdout).toMatch(/^Pages: +1000$/m);
    expect(Number(/peak (\d+)/.exec(stderr)[1]) * 1024).toBeLessThan(300e6);
  });

  describe('scrub', () => {
    const DECOMPRESS = `import io, pikepdf, sys
data = sys.stdin.buffer.read()
pdf, plain = pikepdf.open(io.BytesIO(data)), io.BytesIO()
pdf.save(plain, qdf=True)
sys.stdout.buffer.write(data + plain.getvalue())`;

    /** The file's bytes, then the same decompressed, without the zeros of UTF-16. */
    async function contentOf(pdf) {
      const options = { args: ['python3', '-c', DECOMPRESS], input: [readFileSync(pdf)] };
      const { status, stdout } = await client.runIn('pdf-metadata', options);
      expect(status).toBe(0);
      return stdout.toString('latin1').replaceAll('\0', '');
    }
    const scrub = async (name) => (await call(['scrub', join(pdfs, name), '-o', tempDir()], pdfs)).json;
    const tagged = ({ fields }) =>
      fields.filter(({ tags }) => tags.length > 0).map(({ name }) => name.split(':').at(-1));

    test.each([
      ['plain.pdf', []],
      ['edited.pdf', []],
      ['restricted.pdf', []],
      ['signed.pdf', []],
      ['a.pdf', ['Part', 'Conformance']],
      ['ua.pdf', ['Title', 'Part']],
      ['e.pdf', ['Title', 'ISO_PDFEVersion', 'CreateDate']],
      ['x.pdf', ['Title', 'GTS_PDFXVersion', 'Trapped', 'CreateDate']],
      ['vt.pdf', ['Title', 'GTS_PDFXVersion', 'GTS_PDFVTVersion', 'CreateDate']],
    ])('%s loses its author, and keeps %j', async (name, kept) => {
      const { output, after } = await scrub(name);
      expect(await contentOf(join(pdfs, name))).toContain(AUTHOR);
      expect(await contentOf(output)).not.toContain(AUTHOR);
      expect(new Set(tagged(after))).toEqual(new Set(kept));
      expect(await textOf(output)).toContain(WORDS);
    });

    test('poppler finds the PDF/A mark', async () => {
      const { stdout } = await runOk('pdfinfo', ['-meta', (await scrub('a.pdf')).output]);
      expect(stdout).toMatch(/<pdfaid:part>2<.*<pdfaid:conformance>B</s);
    });

    test('the metadata of embedded files is reported and left', async () => {
      const { before, after } = await scrub('embedding.pdf');
      const artists = after.embedded.map(({ fields }) => fields.find(({ name }) => name.endsWith('Artist')).value);
      expect(artists).toEqual(['Photographer', 'Photographer']);
      expect(after.embedded).toEqual(before.embedded);
    });

    test('a lost signature and a name on the page are pointed out', async () => {
      const signed = {
        before: { signed: true },
        after: { signed: false },
        warnings: [expect.stringMatching(/signatures/)],
      };
      expect(await scrub('signed.pdf')).toMatchObject(signed);
      expect((await scrub('byline.pdf')).warnings).toEqual([expect.stringContaining(`"${AUTHOR}" is still`)]);
    });

    test('a locked PDF and a Word file are refused', async () => {
      expect((await scrub('locked.pdf')).error.message).toMatch(/needs a password/);
      expect((await call(['scrub', 'report.docx'], documents)).json.error.code).toBe('CORRUPT_DOCUMENT');
    });
  });

  test.skipIf(!peer('dockerd'))('all three work under Docker, with gVisor', async () => {
    const docker = await startDocker();
    try {
      const other = await installImages(IMAGES, release, docker);
      const inside = JSON.parse((await other.runIn('doc-to-pixels', { args: DESCRIBE_SANDBOX })).stdout);
      expect(inside).toEqual({ log: expect.stringContaining('Starting gVisor'), interfaces: ['lo'], routes: [] });
      const output = join(tempDir(), 'safe.pdf');
      expect(await call(['sanitize', 'report.docx', '--ocr-lang=eng', '-o', output], documents, other)).toMatchObject({
        code: 0,
      });
      expect(await textOf(output)).toContain(WORDS);
      expect(await redPixels(output)).toBeGreaterThan(2000);
      expect(await call(['scrub', 'a.pdf', '-o', tempDir()], pdfs, other)).toMatchObject({ code: 0 });
      expect(await run('docker', ['ps', '--all', '--quiet'], { env: docker.env })).toMatchObject({
        code: 0,
        stdout: '',
      });
    } finally {
      await docker.stop();
    }
  });

  test.each(IMAGES)('%s builds again to the same digest', async (image) => {
    const args = ['build', join(release.folder, image), '-o', `oci:${tempDir()}`, '--no-cache', '--json'];
    const { json } = await sandsealOk(args, { env: { ...debianEnv(), ...podman.env } });
    expect(json.digest).toBe(release.digests[image]);
  });
});
