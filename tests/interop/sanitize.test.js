// The real doc-to-pixels image, from its spec to a safe PDF. tests/slow/sandbox-images.test.js has the rest.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openConverter } from '../../src/index.ts';
import { readPdf } from '../sanitize/read-pdf.js';
import { run, runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startPodman } from '../support/peers.js';
import {
  DESCRIBE_SANDBOX,
  dangerzoneArguments,
  installImages,
  redPixels,
  releaseImages,
} from '../support/sandbox-images.js';
import { buildStandalone } from '../support/standalone.js';

describe.skipIf(!peer('podman') || !peer('pdftoppm'))('doc-to-pixels under podman', () => {
  let podman, release, client;
  const sanitize = (args, cwd) => sandseal(['--config', release.config, 'sanitize', ...args], { env: client.env, cwd });
  const ask = async (...args) => (await runOk('podman', args, { env: podman.env })).stdout.trim();

  beforeAll(async () => {
    podman = startPodman();
    release = await releaseImages(['doc-to-pixels'], podman);
    client = await installImages(['doc-to-pixels'], release, podman);
  });
  afterAll(() => podman?.stop());

  test('a Word file becomes a picture of itself, beside a file that cannot be converted', async () => {
    const folder = await client.makeDocuments('doc-to-pixels', 'make.py');
    const original = readFileSync(join(folder, 'report.docx'));
    writeFileSync(join(folder, 'program.docx'), Buffer.from('\x7fELF\x02\x01\x01\0'));
    const { code, json } = await sanitize(['program.docx', 'report.docx', '--json'], folder);
    expect(json).toMatchObject({
      digest: release.digests['doc-to-pixels'],
      documents: [
        { ok: false, status: 138, error: { code: 'UNSUPPORTED_FORMAT' } },
        { ok: true, output: 'report-safe.pdf', pages: 1, warnings: [] },
      ],
    });
    expect(code).toBe(2);
    const safe = join(folder, 'report-safe.pdf');
    expect(await redPixels(safe)).toBeGreaterThan(2000);
    expect(await run('pdftotext', [safe, '-'])).toMatchObject({ code: 0, stdout: '\f', stderr: '' });
    expect(readFileSync(join(folder, 'report.docx'))).toEqual(original);
    expect(await ask('ps', '--all', '--quiet')).toBe('');
  });

  test('a form shows its present value, and what is left out is told', async () => {
    const folder = await client.makeDocuments('doc-to-pixels', 'make_awkward.py', 'sheets', 'pdfs');
    const files = ['form-stale.pdf', 'form-undrawn.pdf', 'sheet-hidden.fods', 'locked.pdf'];
    const env = { ...client.env, SANDSEAL_DOCUMENT_PASSWORD: 'öffne dich' };
    const { json, stderr } = await sandsealOk(['--config', release.config, 'sanitize', ...files, '--json', '-v'], {
      env,
      cwd: folder,
    });
    const codes = json.documents.map(({ warnings }) => warnings.map(({ code }) => code));
    expect(codes).toEqual([[], [], ['HIDDEN_SHEETS', 'HIDDEN_CELLS'], []]);
    expect(stderr).toContain('warning: sheet-hidden.fods: The safe PDF leaves out 1 hidden sheet.');
    expect(stderr).not.toContain('öffne');
    const [stale, fresh, , empty] = json.documents.map(({ output }) => readFileSync(join(folder, output)));
    expect([stale.equals(fresh), stale.equals(empty)]).toEqual([true, false]);
  });

  test('a warm sandbox converts a stream, and gives the metadata', async () => {
    const converter = await openConverter(
      { config: release.config, warm: 1 },
      { env: { ...process.env, ...client.env } },
    );
    const output = join(tempDir(), 'safe.pdf');
    const input = [Buffer.from('{\\rtf1{\\info{\\author A. Writer}}Hello}')];
    const result = await converter.convert({ input, output }).finally(() => converter.close());
    expect(result).toMatchObject({ ok: true, warnings: [], metadata: { type: 'rtf', author: 'A. Writer' } });
    expect(readPdf(readFileSync(output))).toHaveLength(1);
    expect(await ask('ps', '--all', '--quiet')).toBe('');
  });

  test('the executable converts with no Node on PATH', async () => {
    const [standalone, cwd] = [await buildStandalone(), tempDir({ 'a.rtf': '{\\rtf1 Hello}' })];
    const args = ['--config', release.config, 'sanitize', 'a.rtf', '--lossy'];
    expect(await standalone(args, { cwd, env: client.env })).toMatchObject({ code: 0 });
    expect((await runOk('pdfinfo', ['a-safe.pdf'], { cwd })).stdout).toMatch(/^Pages: +1$/m);
  });

  test("Dangerzone's command line gets the bare wire protocol", async () => {
    const args = dangerzoneArguments(await ask('images', '--quiet'));
    const { bytes, stderr } = await runOk('podman', args, { env: podman.env, input: 'P1 2 1 1 0' });
    expect([[...bytes], stderr]).toEqual([[0, 1, 0, 2, 0, 1, 0, 0, 0, 255, 255, 255], '']);
  });

  test("the guest sees nothing of the engine's hosts file, and of /var only the font caches", async () => {
    const [verb, ...flags] = dangerzoneArguments(await ask('images', '--quiet')).slice(0, -3);
    const args = [verb, '--add-host=private.example:192.0.2.1', ...flags, 'sh', '-c', 'cat /etc/hosts; ls -d /var/*/*'];
    expect((await runOk('podman', args, { env: podman.env })).stdout).toBe(
      '127.0.0.1 localhost sandbox\n/var/cache/fontconfig\n',
    );
  });

  test('gVisor runs without DirectFS', async () => {
    const script = 'python3 -BEs /opt/doc-to-pixels/enter_gvisor.py sleep 60 & ';
    const watch = 'until cat /proc/*/cmdline | tr "\\0" " " | grep -o "runsc-[s]andbox.* boot"; do sleep 0.2; done';
    const { stdout } = await client.runIn('doc-to-pixels', { entrypoint: 'sh', args: ['-c', script + watch] });
    expect(String(stdout)).toContain('--directfs=false');
  });

  test('the kernel is gVisor, and there is no network', async () => {
    const inside = JSON.parse((await client.runIn('doc-to-pixels', { args: DESCRIBE_SANDBOX })).stdout);
    expect(inside).toEqual({ log: expect.stringContaining('Starting gVisor'), interfaces: ['lo'], routes: [] });
  });

  test('without what gVisor needs, nothing is converted', async () => {
    const flags = ['--rm', '--interactive', '--network=none', '--cap-drop=all'];
    const image = await ask('images', '--quiet');
    const result = await run('podman', ['run', ...flags, image], { env: podman.env, input: 'P1 1 1 1' });
    expect(result).toMatchObject({ code: 228, stdout: '', stderr: expect.stringContaining('gVisor could not start') });
  });

  test('an image that the trusted key did not sign is not run', async () => {
    const folder = tempDir({ a: 'P1 1 1 1' });
    await sandsealOk(['key', 'generate', '--output', join(folder, 'keys/other')], { env: { COSIGN_PASSWORD: 'test' } });
    expect(await sanitize(['a', '--key', 'keys/other.pub'], folder)).toMatchObject({ code: 1, stdout: '' });
    expect(readdirSync(folder)).toEqual(['a', 'keys']);
    expect(await sanitize(['a'], folder)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Wrote a-safe.pdf \(1 page/),
    });
  });

  test('an image that took its name in the engine is not run', async () => {
    const folder = tempDir({ a: 'P1 1 1 1' });
    const [genuine, names] = [await ask('images', '--quiet'), await ask('images', '--format={{.Repository}}:{{.Tag}}')];
    await ask('create', '--name=impostor', '--network=none', genuine);
    const impostor = await ask('commit', '--quiet', '--change=CMD ["false"]', 'impostor');
    await ask('rm', 'impostor');
    for (const name of names.split('\n')) await ask('tag', impostor, name);
    // The impostor would run `false`, and convert nothing.
    const { code, stderr } = await sanitize(['a', '-v'], folder);
    expect(code).toBe(0);
    expect(stderr).toMatch(new RegExp(`^run: podman run .* ${genuine}`, 'm'));
  });
});
