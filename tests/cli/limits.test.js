// Input far past a limit is refused, by name, long before it could fill the memory.
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { encodeTarHeader } from '../../src/io/tar/write.ts';
import { CLI, PROJECT, run } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage, tarOf } from '../support/images.js';
import { sendJson, serve } from '../support/server.js';
import { makeKey } from '../support/signing.js';

const CAP = ['--require', `${PROJECT}tests/support/memory-cap.cjs`, '--max-old-space-size=128'];
const HUGE_BYTES = 4e9;
const NAME = 'registry.example/acme/sandbox';
const SPEC = `name = "${NAME}"\n[debian]\nsuites = ["trixie"]\npackages = []\nscripts = false\n`;
const INVENTORY = '[asset.a]\nrepo = "a/b"\nversion = "1"\nplatform.all = "a"\ndestination = "a"\n';
const { key, pub } = makeKey();
const TRUST = `--name ${NAME} --key ${pub} --no-tlog`;

const capped = (line, options) => run(process.execPath, [...CAP, CLI, ...line.split(' ')], options);
const refusal = (message, code = 2) => ({ code, stderr: expect.stringMatching(message) });

async function folderWith(files) {
  const cwd = tempDir({ 'image.toml': SPEC, 'inventory.toml': INVENTORY, 'bundle.json': '{}', ...files });
  await makeImage(`oci:${join(cwd, 'image')}`);
  return cwd;
}

test('the cap ends a process that passes it, and not an ordinary command', async () => {
  expect((await run(process.execPath, [...CAP, '-e', 'globalThis.kept = Buffer.alloc(3e8, 1)'])).code).toBe(99);
  expect((await capped('image get-manifest oci:image', { cwd: await folderWith() })).code).toBe(0);
});

test.each([
  ['image.toml', 'lock . --check'],
  ['image.lock', 'build . -o oci:out'],
  ['keys.gpg', 'lock . --keyring keys.gpg --offline'],
  ['recipe/Containerfile', 'lock recipe'],
  ['sandseal.toml', 'image status --config sandseal.toml'],
  ['release.pub', `verify oci:image --name ${NAME} --key release.pub`],
  ['release.key', `sign oci:image --name ${NAME} --key release.key --no-tlog`],
  ['root.json', `verify oci:image ${TRUST} --trusted-root root.json`],
  ['policy.cue', 'image attest-provenance oci:image --policy policy.cue'],
  ['predicate.json', `attest oci:image --name ${NAME} --key ${key} --no-tlog --type link --predicate predicate.json`],
  ['bundle.json', `verify-bundle --bundle bundle.json --key ${pub} image.toml`],
  ['image/index.json', 'copy oci:image oci:out'],
  ['signatures/IMAGE', `verify --signatures signatures ${TRUST}`, 1],
  ['ca.pem', 'image list-remote-tags 127.0.0.1:1/a --ca-file ca.pem'],
  ['inventory.toml', 'inventory list'],
  ['inventory.lock', 'inventory list'],
  ['checklist.md', 'qa checklist.md --list'],
])('a %s of 4 GB', async (file, line, code = 2) => {
  const cwd = await folderWith(file.startsWith('image/') ? {} : { [file]: '' });
  truncateSync(join(cwd, file), HUGE_BYTES);
  expect(await capped(line, { cwd })).toMatchObject(refusal(/larger than the limit of/, code));
});

test.each(
  [
    ['image.toml', `a = ${'['.repeat(500_000)}`, 'lock . --check', /nest/],
    ['image.lock', '['.repeat(16e6), 'build . -o oci:out', /nests deeper than 64/],
    ['checklist.md', `${'> '.repeat(100_000)}- [ ] a`, 'qa checklist.md --list', /deeper than 40/],
  ].map(([file, text, line, message]) => ({ file, text, line, message })),
)('a $file that nests without end', async ({ file, text, line, message }) => {
  expect(await capped(line, { cwd: await folderWith({ [file]: text }) })).toMatchObject(refusal(message));
});

describe('an archive', () => {
  const load = (bytes, size = bytes.length) => {
    const file = join(tempDir(), 'archive.tar');
    writeFileSync(file, bytes);
    truncateSync(file, size);
    return capped(`load-archive ${file} ${TRUST}`);
  };

  test('with too many members', async () => {
    const members = Array.from({ length: 30_000 }, (_, n) => ({ path: `m${n}` }));
    expect(await load(gzipSync(await tarOf(members)))).toMatchObject(refusal(/more than 10000 members/, 1));
  });

  test('with a listing of 4 GB', async () => {
    const header = { path: 'sandseal.json', type: 'file', size: HUGE_BYTES, mode: 0o644, uid: 0, gid: 0, mtime: 0 };
    expect(await load(encodeTarHeader(header), HUGE_BYTES + 3 * 512)).toMatchObject(refusal(/larger than the limit/));
  });
});

describe('a server that never stops sending', () => {
  function* spaces() {
    for (const chunk = Buffer.alloc(1 << 16, ' '); ; ) yield chunk;
  }
  const flood = (response) => pipeline(Readable.from(spaces()), response).catch(() => {});
  const endless = () => serve(({ url }, response) => (url === '/v2/' ? sendJson(response, 200, {}) : flood(response)));

  test.each([
    ['a manifest', ({ host }) => `image upgrade --image ${host}/a ${TRUST}`, 2],
    ['a list of tags', ({ host }) => `image list-remote-tags ${host}/a`, 2],
    ['an InRelease', ({ url }) => `lock . --mirror ${url}`, 1],
    ['a TUF file', ({ url }) => `trusted-root refresh --mirror ${url}`, 2],
    ['a log entry', ({ url }) => `sign oci:image --name ${NAME} --key ${key} --rekor-url ${url}`, 2],
    ['a list of releases', () => 'inventory lock', 2],
  ])('%s', async (_what, lineFor, code) => {
    const server = await endless();
    const options = { cwd: await folderWith(), env: { GITHUB_API_URL: server.url } };
    expect(await capped(lineFor(server), options)).toMatchObject(refusal(/larger than the limit of/, code));
    server.close();
  });
});
