import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { contentsChecksum } from '../../src/inventory/download/source-archive.ts';
import { listInventory } from '../../src/inventory/list.ts';
import { formatLock, parseLock } from '../../src/inventory/lock/lock-file.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { tempDir } from '../support/files.js';
import { tarOf } from '../support/images.js';

const directory = fileURLToPath(new URL('samples/inventory-lock', import.meta.url));
const text = readFileSync(`${directory}/inventory.lock`, 'utf8');

test('a lock of version 1 is still current, and its checksums mean the same', async () => {
  const [source, tool] = (await listInventory({ directory })).assets;
  expect(tool).toMatchObject({ name: 'tool', version: '1.0.0', checksum: sha256Hex('tool\n') });
  const archive = `${tempDir()}/source.tar`;
  writeFileSync(archive, await tarOf({ 'top/a': 'a\n' }));
  expect(await contentsChecksum(archive, '!tarball', {}, {})).toBe(source.contents_checksum);
  expect(formatLock(parseLock(text, 'sample'))).toBe(text);
});

test('a later version is not guessed at', () => {
  expect(() => parseLock(text.replace('"version": 1', '"version": 2'), 'sample')).toThrow(/format version 2/);
});
