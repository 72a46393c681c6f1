import { execFileSync } from 'node:child_process';
import { chmodSync, lchownSync, lstatSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { openArchiveOutput } from '../../src/io/compress.ts';
import { digestOf } from '../../src/io/digest.ts';
import { toSandsealError } from '../../src/io/errors.ts';
import { writeFileAtomic } from '../../src/io/files.ts';
import { openOutput } from '../../src/io/output.ts';
import { sourceOf } from '../../src/io/streams.ts';
import { writeVerifiedFile } from '../../src/io/verified-file.ts';
import { run } from '../support/cli.js';
import { tempDir } from '../support/files.js';

const BAD_PATH = { code: 'BAD_PATH', exitCode: 2 };
const write = async (path, options = {}, context = {}) => (await openOutput(path, options, context)).write('new');

/** A folder with one of each thing that a rename would destroy. */
function specials() {
  const folder = tempDir({ file: 'old' });
  const at = (name) => join(folder, name);
  execFileSync('mkfifo', [at('pipe')]);
  symlinkSync('file', at('link'));
  symlinkSync('absent', at('dangling'));
  symlinkSync('/dev/null', at('device'));
  return at;
}

describe('an output that the user named', () => {
  test('is written through a link, also one whose target is yet to be made', async () => {
    const at = specials();
    for (const link of ['link', 'dangling', 'device']) {
      await write(at(link));
      expect(lstatSync(at(link)).isSymbolicLink()).toBe(true);
    }
    expect([readFileSync(at('file'), 'utf8'), readFileSync(at('absent'), 'utf8')]).toEqual(['new', 'new']);
  });

  test('reads `..` in a link as the system does', async () => {
    const folder = tempDir({ 'real/deep/keep': '' });
    symlinkSync('real/deep', join(folder, 'short'));
    symlinkSync('../result', join(folder, 'real/deep/link'));
    await write(join(folder, 'short/link'));
    expect(readFileSync(join(folder, 'real/result'), 'utf8')).toBe('new');
  });

  test('streams into a pipe, and can be interrupted while nobody reads it', async () => {
    const at = specials();
    await expect(write(at('pipe'), {}, { signal: AbortSignal.timeout(50) })).rejects.toThrow(/abort/);
    const [read] = await Promise.all([readFile(at('pipe'), 'utf8'), write(at('pipe'))]);
    expect(read).toBe('new');
    expect(lstatSync(at('pipe')).isFIFO()).toBe(true);
  });

  test('fails when the reader of a pipe leaves early', async () => {
    const at = specials();
    const reading = run('head', ['-c', '1', at('pipe')]);
    const output = await openOutput(at('pipe'), {}, {});
    await expect(output.write(Buffer.alloc(4 << 20))).rejects.toMatchObject({ code: 'OUTPUT_CLOSED', exitCode: 3 });
    await reading;
  });

  test('stays private when it replaces a private file', async () => {
    const at = specials();
    chmodSync(at('file'), 0o600);
    await write(at('file'));
    expect(statSync(at('file')).mode & 0o777).toBe(0o600);
  });

  test('is refused when it is a folder or a loop, or a stream where a file is needed', async () => {
    const at = specials();
    symlinkSync('loop', at('loop'));
    for (const path of ['', at(''), at('new/'), at('loop')]) await expect(write(path)).rejects.toSatisfy(isBadPath);
    for (const name of ['pipe', 'device']) {
      await expect(write(at(name), { needsFile: true })).rejects.toMatchObject(BAD_PATH);
    }
    await write(at('link'), { needsFile: true });
  });

  test.skipIf(process.geteuid?.() !== 0)("is refused when it is another user's link in a shared folder", async () => {
    const at = specials();
    chmodSync(at(''), 0o1777);
    await write(at('dangling'));
    lchownSync(at('link'), 12345, 12345);
    await expect(write(at('link'))).rejects.toThrow(/another user/);
    expect(readFileSync(at('file'), 'utf8')).toBe('old');
  });
});

const isBadPath = (error) => toSandsealError(error).code === 'BAD_PATH';

const bytes = Buffer.from('new');
test.each([
  ['a default name', (path) => write(path, { isDefault: true })],
  ['a file of our own', (path) => writeFileAtomic(path, bytes)],
  ['a blob', (path) => writeVerifiedFile(path, { expected: { digest: digestOf(bytes) }, source: sourceOf(bytes) }, {})],
])('%s neither follows nor replaces a link or a pipe', async (_name, put) => {
  const at = specials();
  const before = readdirSync(at(''));
  for (const name of ['link', 'dangling', 'device', 'pipe']) {
    await expect(put(at(name))).rejects.toMatchObject(BAD_PATH);
    expect(lstatSync(at(name)).isFile()).toBe(false);
  }
  expect([readdirSync(at('')), readFileSync(at('file'), 'utf8')]).toEqual([before, 'old']);
  await put(at('file'));
  expect(readFileSync(at('file'), 'utf8')).toBe('new');
});

test('an archive is compressed as its name says, or refused', async () => {
  const folder = tempDir();
  const noPrograms = { env: { PATH: join(folder, 'bin') } };
  mkdirSync(noPrograms.env.PATH);
  const open = (name) => openArchiveOutput(join(folder, name), {}, noPrograms);
  await (await open('a.tar.gz')).write([bytes]);
  expect(gunzipSync(readFileSync(join(folder, 'a.tar.gz')))).toEqual(bytes);
  await expect(open('a.tar.zst')).rejects.toThrow(/needs the program zstd/);
  await expect(open('a.zip')).rejects.toMatchObject(BAD_PATH);
});

test('a file that is too large for its file system is not blamed on free space', () => {
  const error = toSandsealError(Object.assign(new Error('EFBIG: file too large, write'), { code: 'EFBIG' }));
  expect(error).toMatchObject({ exitCode: 3, hint: expect.stringContaining('FAT32') });
  expect(error.hint).not.toMatch(/free/i);
});

test.each([
  ['out/.index.json.lock.0123456789ab.tmp', 'out/index.json'],
  ['.a.tar.0123456789ab.tmp/owner', 'a.tar'],
  ['out/blobs', 'out/blobs'],
])('a denial at %s is told of %s', (path, shown) => {
  const error = toSandsealError(Object.assign(new Error(`EACCES: mkdir '${path}'`), { code: 'EACCES', path }));
  expect(error).toMatchObject({ exitCode: 3, message: `cannot use ${shown}: permission denied` });
});
