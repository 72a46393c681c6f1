import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { lockImage } from '../../src/build/lock.ts';
import { makeManifest } from '../../src/oci/manifest.ts';
import { writeStore } from '../../src/oci/open.ts';
import { copyImage, getManifest } from '../../src/oci/operations.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { reproduceImage } from '../../src/release/reproduce.ts';
import { startAptArchive } from '../support/apt-archive.js';
import { sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { appWith, freshContext, hoursAgo, lockIn, projectOf } from './project.js';

const SPEC = { suites: ['trixie', 'trixie-security'], platforms: ['linux/amd64', 'linux/arm64'] };
const SUITES = { trixie: [...appWith('1'), { name: 'extra' }], 'trixie-security': [{ name: 'lib', version: '2' }] };
const debian = await startAptArchive(SUITES);

/** What CI does. `forge` may rewrite the lock before the build. */
async function publish({ archive = debian, forge = () => {}, spec, files, context = freshContext() } = {}) {
  const [dir, reference] = [projectOf({ ...SPEC, ...spec }, files), `oci:${tempDir()}/out`];
  await lockImage({ dir, date: hoursAgo(0), ...archive.options }, context);
  const lock = lockIn(dir);
  await forge(lock);
  writeFileSync(join(dir, 'image.lock'), JSON.stringify(lock));
  return { ...(await buildImage({ dir, output: reference, mirrors: [archive.url] }, context)), dir, reference };
}

const reproduce = ({ reference }, options, context = freshContext()) =>
  reproduceImage({ reference, source: projectOf(SPEC), ...debian.options, ...options }, context);

/** Publishes a changed index over the same images. */
async function withIndex({ reference }, change) {
  const body = JSON.parse(Buffer.from((await getManifest({ reference })).bytes));
  change(body);
  await writeStore(parseReference(reference), {}, (store) => store.putManifest(makeManifest(body), 'latest'));
  return { reference };
}

test('an honest image reproduces from its spec alone, with an empty cache', async () => {
  const commit = 'a'.repeat(40);
  const { reference, digest } = await publish({ forge: (lock) => Object.assign(lock, { commit }) });
  const [source, kept] = [projectOf(SPEC), `oci:${tempDir()}/kept`];
  const { json } = await sandsealOk([
    'reproduce',
    reference,
    '--source',
    source,
    '-o',
    kept,
    ...debian.flags,
    '--json',
  ]);
  expect(json).toMatchObject({
    reproduced: true,
    complete: true,
    digest,
    rebuiltDigest: digest,
    commit,
    date: hoursAgo(0),
  });
  expect((await getManifest({ reference: kept })).digest).toBe(digest);
  expect(readdirSync(source)).toEqual(['image.toml']);
});

test('it reproduces offline where it was built, without the build cache', async () => {
  const context = freshContext();
  const image = await publish({ context });
  const steps = [];
  const result = await reproduce(
    image,
    {},
    { ...context, offline: true, onProgress: ({ message }) => steps.push(message) },
  );
  expect(result.reproduced).toBe(true);
  expect(steps).toContain('Unpacking 2 packages');
});

test("one platform can be reproduced, from the index or from that platform's manifest", async () => {
  const image = await publish();
  expect(await reproduce(image, { platforms: ['arm64'] })).toMatchObject({
    reproduced: true,
    complete: false,
    rebuiltDigest: undefined,
  });
  const { digest } = image.platforms[1];
  expect(await reproduce({ reference: `${image.reference}@${digest}` })).toMatchObject({
    reproduced: true,
    complete: true,
    rebuiltDigest: digest,
  });
  await expect(reproduce(image, { platforms: ['s390x'] })).rejects.toMatchObject({ code: 'BAD_PLATFORM' });
});

test('a mismatch exits 1 and names the file', async () => {
  const spec = { ...SPEC, more: '[[copy]]\nfrom = "motd"\nto = "/etc/motd"' };
  const image = await publish({ spec, files: { motd: 'one\n' } });
  const source = projectOf(spec, { motd: 'two\n' });
  const { code, stdout } = await sandseal(['reproduce', image.reference, '--source', source, ...debian.flags]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/etc\/motd[\s\S]*NOT reproduced/);
  expect(await reproduce(image, { source, platforms: ['amd64'] })).toMatchObject({ reproduced: false });
});

test.each([
  ['an annotation', (index) => Object.assign(index.annotations, { note: 'x' })],
  ['an entry for no platform', (index) => index.manifests.push({ ...index.manifests[0], platform: undefined })],
  [
    'a second image for one platform',
    (index) => index.manifests.unshift({ ...index.manifests[1], platform: index.manifests[0].platform }),
  ],
])('an index with %s more is not reproduced', async (_name, change) => {
  expect(await reproduce(await withIndex(await publish(), change))).toMatchObject({ reproduced: false });
});

test('a bad output and a missing diffoci are found before the rebuild', async () => {
  const [image, steps] = [await publish(), []];
  const context = { ...freshContext({ PATH: tempDir() }), offline: true, onProgress: (event) => steps.push(event) };
  const output = `oci-archive:${tempDir({ file: '' })}/file/image.tar`;
  await expect(reproduce(image, { output }, context)).rejects.toMatchObject({ code: 'BAD_PATH' });
  await expect(reproduce(image, { with: 'diffoci' }, context)).rejects.toThrow(/cannot get the pinned diffoci/);
  expect(steps).toEqual([]);
});

test('the rebuild does not replace the archive that it is compared with', async () => {
  const reference = `oci-archive:${tempDir()}/image.tar`;
  await copyImage({ source: (await publish()).reference, destination: reference });
  await expect(reproduce({ reference }, { output: reference })).rejects.toThrow(/would replace the input/);
});

test('an image without a date cannot be reproduced', async () => {
  const image = await withIndex(await publish(), (index) => Object.assign(index, { annotations: {} }));
  await expect(reproduce(image)).rejects.toMatchObject({ code: 'NOT_REPRODUCIBLE', exitCode: 2 });
});

describe('a false lock is refused', () => {
  const refusal = (text) => ({ code: 'FALSE_LOCK', exitCode: 1, message: expect.stringContaining(text) });
  const backdoor = { files: { 'usr/bin/backdoor': '' } };

  test.each([
    ['lib 2 has a checksum that no signed index', { 'trixie-security': [{ name: 'lib', version: '2', ...backdoor }] }],
    ['lib 3 has a checksum that no signed index', { 'trixie-security': [{ name: 'lib', version: '3', ...backdoor }] }],
    ['lib 1 is older than 2', { 'trixie-security': [] }],
    ['extra 1.0 is not needed', { trixie: [{ name: 'app', Depends: 'lib, extra' }, { name: 'extra' }] }],
    ['lib 2 is needed, but missing', { trixie: [{ name: 'app' }] }],
  ])('%s', async (text, suites) => {
    const image = await publish({ archive: await startAptArchive({ ...SUITES, ...suites }) });
    await expect(reproduce(image)).rejects.toMatchObject(refusal(text));
  });

  test('that names an older release, though Debian signed it and the cache holds it', async () => {
    const [archive, context] = [await startAptArchive(SUITES), freshContext()];
    const image = await publish({ archive, context });
    await archive.publish('trixie-security', [{ name: 'lib', version: '3' }], { date: hoursAgo(0.5) });
    await expect(reproduce(image, archive.options, context)).rejects.toMatchObject(refusal('lib 2 is older than 3'));
  });

  test('in the folder; and with no lock to refuse, the digests still differ', async () => {
    const forged = await publish({ archive: await startAptArchive({ ...SUITES, 'trixie-security': [] }) });
    const bare = { reference: `${forged.reference}@${forged.platforms[0].digest}` };
    await expect(reproduce(bare, { source: forged.dir })).rejects.toMatchObject(
      refusal(join(forged.dir, 'image.lock')),
    );
    expect(await reproduce(bare)).toMatchObject({ reproduced: false, diff: { equal: false } });
  });
});

test.skipIf(process.platform === 'win32').each([0, 1])('a diffoci that exits %i has its say', async (status) => {
  const script = `#!${process.execPath}\nprocess.stdin.resume().on('end', () => process.exit(process.argv.includes('diff') ? ${status} : 0));`;
  const bin = tempDir({ diffoci: script });
  chmodSync(join(bin, 'diffoci'), 0o755);
  const result = await reproduce(await publish(), { with: 'diffoci' }, freshContext({ PATH: bin }));
  expect(result).toMatchObject({ reproduced: status === 0, secondOpinion: { equal: status === 0 } });
});
