import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checksumOf, formatLock, parseLock } from '../../src/build/lock-file.ts';
import { windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, mutationsOf } from '../support/fuzz.js';

const sample = readFileSync(new URL('samples/image-lock/v1.lock', import.meta.url), 'utf8');

test.each([['nothing', Buffer.from(sample)], ...windowsVariants(sample)])(
  'a lock of version 1 opens, saved with %s',
  (_name, bytes) => {
    const lock = parseLock(bytes, 'the sample');
    expect(lock.platforms['linux/amd64'].packages.map(({ name }) => name)).toEqual(['base-files', 'busybox']);
    expect(formatLock(lock)).toBe(sample);
    expect(checksumOf(lock)).toBe(lock.checksum);
  },
);

test.each([
  ['"version": 1\n', '"version": 2\n', /newer sandseal/],
  ['"packer": 1', '"packer": 3', /newer sandseal/],
  ['"path": "pool', '"path": "../pool', /path: must be a path below/],
  ['"sha256": "', '"sha256": "../', /sha256: must be 64/],
  ['"name": "busybox"', '"name": "base-files"', /names a package twice/],
  ['"name": "busybox"', '"name": "--force"', /name: must be a package name/],
])('a lock in which %j became %j is refused', (from, to, message) => {
  expect(() => parseLock(Buffer.from(sample.replace(from, to)), 'f')).toThrow(message);
});

test('a damaged lock gives only typed errors', () =>
  assertOnlyTypedErrors(mutationsOf(Buffer.from(sample)), (bytes) => parseLock(bytes, 'f')));
