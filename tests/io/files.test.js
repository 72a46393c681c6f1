import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { digestOf, verifyStream } from '../../src/io/digest.ts';
import { withFileLock } from '../../src/io/file-lock.ts';
import { readSmallFile, writeFileAtomic } from '../../src/io/files.ts';
import { sourceOf } from '../../src/io/streams.ts';
import { writeVerifiedFile } from '../../src/io/verified-file.ts';
import { tempDir } from '../support/files.js';

const BYTES = Buffer.from('0123456789');
const expected = { digest: digestOf(BYTES), size: BYTES.length };

function* failingAfter(bytes) {
  yield bytes;
  throw new Error('cut');
}

test('a failed write leaves the old file and nothing beside it', async () => {
  const folder = tempDir({ file: 'old' });
  await expect(writeFileAtomic(join(folder, 'file'), failingAfter(BYTES))).rejects.toThrow('cut');
  expect(readdirSync(folder)).toEqual(['file']);
  expect(readFileSync(join(folder, 'file'), 'utf8')).toBe('old');
});

test('a small file is read up to its limit and no further', async () => {
  const path = join(tempDir({ file: BYTES }), 'file');
  expect(await readSmallFile(path, 10)).toEqual(BYTES);
  await expect(readSmallFile(path, 9)).rejects.toMatchObject({ code: 'TOO_LARGE', exitCode: 2 });
  await expect(readSmallFile(`${path}2`, 9)).rejects.toMatchObject({ code: 'FILE_NOT_FOUND', exitCode: 2 });
});

test('a reader never gets the last chunk of a wrong blob', async () => {
  const seen = [];
  const read = async () => {
    for await (const chunk of verifyStream([Buffer.from('01234'), Buffer.from('5678X')], expected, 'blob'))
      seen.push(`${chunk}`);
  };
  await expect(read()).rejects.toMatchObject({ code: 'DIGEST_MISMATCH', exitCode: 1 });
  expect(seen).toEqual(['01234']);
});

test('a source that goes on past its size is dropped at once', async () => {
  let chunks = 0;
  function* overlong() {
    for (chunks = 0; chunks < 100; chunks++) yield BYTES;
  }
  await expect(buffer(verifyStream(overlong(), expected, 'blob'))).rejects.toThrow(/longer/);
  expect(chunks).toBe(1);
  const write = { expected, source: overlong, label: 'blob' };
  await expect(writeVerifiedFile(join(tempDir(), 'file'), write, {})).rejects.toThrow(/longer/);
  expect(chunks).toBe(1);
});

describe('a verified file', () => {
  const write = (path, source) => writeVerifiedFile(path, { expected, source, label: 'sample' }, {});

  test('resumes where an earlier run was cut', async () => {
    const path = join(tempDir(), 'file');
    await expect(write(path, () => failingAfter(BYTES.subarray(0, 6)))).rejects.toThrow('cut');
    expect(existsSync(path)).toBe(false);
    const offsets = [];
    await write(path, (offset) => offsets.push(offset) && [BYTES.subarray(offset)]);
    expect(offsets).toEqual([6]);
    expect(readFileSync(path)).toEqual(BYTES);
  });

  test.each([
    ['kept part', { 'file.partial': 'XX' }],
    ['overlong kept part', { 'file.partial': 'X'.repeat(20) }],
    ['file', { file: '012345678X' }],
  ])('replaces a damaged %s', async (_name, files) => {
    const folder = tempDir(files);
    await write(join(folder, 'file'), (offset) => {
      expect(offset).toBeLessThan(BYTES.length);
      return [BYTES.subarray(offset)];
    });
    expect(readdirSync(folder)).toEqual(['file']);
    expect(readFileSync(join(folder, 'file'))).toEqual(BYTES);
  });

  test.each([
    ['012345678X', /wrong checksum/],
    ['012', /truncated/],
    ['0123456789X', /longer/],
  ])('keeps nothing of %s', async (text, message) => {
    const folder = tempDir();
    await expect(write(join(folder, 'file'), sourceOf(Buffer.from(text)))).rejects.toThrow(message);
    expect(readdirSync(folder)).toEqual([]);
  });
});

describe('a lock', () => {
  test('admits one holder at a time', async () => {
    const folder = tempDir();
    let count = 0;
    const increment = async () => {
      const seen = count;
      await sleep(2);
      count = seen + 1;
    };
    await Promise.all(Array.from({ length: 12 }, () => withFileLock(join(folder, 'lock'), {}, increment)));
    expect(count).toBe(12);
    expect(readdirSync(folder)).toEqual([]);
  });

  test('is taken over from a dead process, but not from a live one', async () => {
    const folder = tempDir();
    const owner = await withFileLock(join(folder, 'lock'), {}, async () => readdirSync(join(folder, 'lock'))[0]);
    const heldBy = (pid) => join(tempDir({ [`lock/${owner.replace(`-${process.pid}-`, `-${pid}-`)}`]: '' }), 'lock');
    expect(await withFileLock(heldBy(2 ** 30), {}, async () => 'taken')).toBe('taken');

    const live = heldBy(process.pid);
    const entered = join(folder, 'entered');
    const waiting = withFileLock(live, { signal: AbortSignal.timeout(100) }, async () => writeFileSync(entered, ''));
    await expect(waiting).rejects.toThrow(/abort/);
    expect(existsSync(entered)).toBe(false);
  });
});
