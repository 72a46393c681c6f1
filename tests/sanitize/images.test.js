import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readLock, refuseIfStale } from '../../src/build/lock-file.ts';
import { readImageSource } from '../../src/build/spec.ts';
import { WARNING_CODES } from '../../src/sanitize/warnings.ts';
import { PROJECT, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { serve } from '../support/server.js';
import { standInEngine } from './stand-in.js';

test.each(['doc-to-pixels', 'ocr', 'pdf-metadata'])(
  'the lock of images/%s matches its spec and program',
  async (name) => {
    const dir = join(PROJECT, 'images', name);
    const path = join(dir, 'image.lock');
    const [lock, source] = [await readLock(path), await readImageSource(dir)];
    expect(() => refuseIfStale(lock, path, source)).not.toThrow();
  },
);

test('the image, the host and the docs have the same list of warnings', () => {
  const namesIn = (path, pattern) => readFileSync(join(PROJECT, path), 'utf8').match(pattern);
  expect(namesIn('images/doc-to-pixels/program/report.py', /\w+(?= = auto)/g)).toEqual(WARNING_CODES);
  expect(namesIn('docs/reference/sanitize.md', /(?<=`)[A-Z_]+(?=`)/g)).toEqual(expect.arrayContaining(WARNING_CODES));
});

/** Runs a command for an image that is not installed, and checks that it starts and writes nothing. */
async function firstUse(command, source) {
  const cwd = tempDir({ 'a.pdf': '' });
  const engine = standInEngine();
  await sandsealOk(['key', 'generate', '--output', 'keys/k'], { cwd, env: { COSIGN_PASSWORD: 'test' } });
  const trust = ['--image', source, '--name', 'registry.example/a', '--key', 'keys/k.pub', '--no-tlog'];
  const result = await sandseal([command, 'a.pdf', ...trust, '--engine=podman', '--json'], {
    cwd,
    env: engine.context.env,
  });
  expect([engine.log(), readdirSync(cwd)]).toEqual([[], ['a.pdf', 'keys']]);
  return result;
}

test.each(['sanitize', 'scrub'])('%s neither installs nor runs an unsigned image', async (command) => {
  const source = `oci:${tempDir()}`;
  await makeImage(source);
  expect(await firstUse(command, source)).toMatchObject({ code: 1, stderr: expect.stringMatching(/no signature/) });
});

test('an image in a registry is not fetched at its first use', async () => {
  let requests = 0;
  const server = await serve((_request, response) => response.end(String(++requests)));
  expect((await firstUse('sanitize', `${server.host}/a`)).json.error.code).toBe('NOT_INSTALLED');
  expect(requests).toBe(0);
});
