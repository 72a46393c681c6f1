// Whatever GNU tar and the compressors write, with any of their options, reads back as the same bytes.
import { createCipheriv } from 'node:crypto';
import { closeSync, ftruncateSync, openSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { decompress } from '../../src/io/decompress.ts';
import { digestOf, digestStream } from '../../src/io/digest.ts';
import { readTar } from '../../src/io/tar/read.ts';
import { getManifest } from '../../src/oci/operations.ts';
import { PROJECT, runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';

const NO_PROGRAMS = { env: { PATH: '' } };
const shell = async (script, options) => (await runOk('bash', ['-eo', 'pipefail', '-c', script], options)).bytes;
const noise = (size) => createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(size));
const mixed = Buffer.concat([readFileSync(`${PROJECT}package-lock.json`), noise(1_200_000), Buffer.alloc(3_000_000)]);

async function expectRoundTrip(command, input, context) {
  const packed = await shell(command, { cwd: tempDir({ input }) });
  expect((await digestStream(decompress([packed], 'data', context))).digest).toBe(digestOf(input));
}

const inHalves = (program) => `head -c 700000 input | ${program}; tail -c +700001 input | ${program}`;

test.each([
  'bzip2 -9 <input',
  'bzip2 -1 <input',
  inHalves('bzip2'),
  'zstd --ultra -22 -c input',
  'pzstd -p 2 -1 -c input',
  inHalves('gzip -1'),
  `${inHalves('xz -0')}; head -c 8 /dev/zero`,
  'xz -0 --block-size=300000 --check=sha256 <input',
  'xz -0 --check=none <input',
])('`%s` is read without the program, or the feature is named', async (command) => {
  await expectRoundTrip(command, mixed, {});
  const builtIn = expectRoundTrip(command, mixed, NO_PROGRAMS);
  await (command.includes('sha256') ? expect(builtIn).rejects.toThrow(/needs the program xz/) : builtIn);
});

test('a zstd match from 70 MB back is found', async () => {
  const far = Buffer.concat([noise(200_000), Buffer.alloc(70_000_000), noise(200_000)]);
  await expectRoundTrip('zstd -1 --long=27 <input', far, NO_PROGRAMS);
});

test.each(['cat input | zstd -1 --long=31', 'head -c 0 input | xz; xz -0 --delta --lzma2 <input'])(
  '`%s` is handed to the program',
  (command) => expectRoundTrip(command, mixed, {}),
);

test.each([
  '--format=v7',
  '--format=oldgnu --sparse',
  '--format=gnu --sparse --label=backup',
  '--format=gnu --listed-incremental=state',
  '--format=posix --sparse --sparse-version=0.0',
  '--format=posix --sparse --sparse-version=0.1',
  '--format=posix --sparse --sparse-version=1.0',
  '--format=posix --label=backup --xattrs --blocking-factor=1',
])('`tar %s` is read', async (flags) => {
  const cwd = tempDir({ 'top/holes': '', 'top/last': 'end' });
  const file = openSync(join(cwd, 'top/holes'), 'w');
  for (let part = 1; part <= 60; part++) writeSync(file, `part ${part}`, part * 32_768);
  ftruncateSync(file, 3_000_000);
  closeSync(file);
  const tar = await shell(`tar ${flags} --sort=name -c top`, { cwd });
  expect(tar.length < 1_000_000).toBe(flags.includes('sparse'));
  const read = {};
  for await (const { header, body } of readTar([tar], 'a.tar')) {
    if (header.type === 'file') read[header.path] = digestOf(await buffer(body));
  }
  const onDisk = (path) => [path, digestOf(readFileSync(join(cwd, path)))];
  expect(read).toEqual(Object.fromEntries(['top/holes', 'top/last'].map(onDisk)));
});

test.each(['gz', 'zst', 'xz', 'bz2'])('an archive named .tar.%s is that, to GNU tar and to us', async (ending) => {
  const cwd = tempDir();
  const { digest } = await makeImage(`oci:${cwd}/image`);
  await sandsealOk(['copy', 'oci:image', `oci-archive:a.tar.${ending}`], { cwd });
  const program = { gz: 'gzip', zst: 'zstd', xz: 'xz', bz2: 'bzip2' }[ending];
  expect(String(await shell(`${program} -t a.tar.${ending}; tar -tf a.tar.${ending}`, { cwd }))).toContain(
    'index.json',
  );
  expect((await getManifest({ reference: `oci-archive:${cwd}/a.tar.${ending}` })).digest).toBe(digest);
});
