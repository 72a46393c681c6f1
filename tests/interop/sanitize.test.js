// The real doc-to-pixels image, from its spec to a safe PDF. tests/slow/sandbox-images.test.js has the rest.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { run, runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startPodman } from '../support/peers.js';
import { DESCRIBE_SANDBOX, installImages, redPixels, releaseImages } from '../support/sandbox-images.js';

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
        { ok: true, output: 'report-safe.pdf', pages: 1 },
      ],
    });
    expect(code).toBe(2);
    const safe = join(folder, 'report-safe.pdf');
    expect(await redPixels(safe)).toBeGreaterThan(2000);
    expect(await run('pdftotext', [safe, '-'])).toMatchObject({ code: 0, stdout: '\f', stderr: '' });
    expect(readFileSync(join(folder, 'report.docx'))).toEqual(original);
    expect(await ask('ps', '--all', '--quiet')).toBe('');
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
