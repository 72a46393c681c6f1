// Linux renames open files, so Windows' refusal is played by a stand-in.
import { rename } from 'node:fs/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { renameWhenFree } from '../../src/io/rename.ts';

vi.mock('node:fs/promises', () => ({ rename: vi.fn() }));
vi.mock('node:timers/promises', () => ({ setTimeout: async () => {} }));
afterEach(() => {
  vi.restoreAllMocks();
  rename.mockReset();
});

const failure = (code) => Object.assign(new Error(code), { code });
const runOn = (platform) => vi.spyOn(process, 'platform', 'get').mockReturnValue(platform);

test('on Windows, a file that is open for a moment is renamed once it is free', async () => {
  runOn('win32');
  rename.mockRejectedValueOnce(failure('EPERM')).mockRejectedValueOnce(failure('EBUSY'));
  await renameWhenFree('a', 'b');
  expect(rename).toHaveBeenCalledTimes(3);
});

test.each([
  ['win32', 'EPERM', 10],
  ['win32', 'ENOENT', 1],
  ['linux', 'EPERM', 1],
])('on %s, a lasting %s is the error after %i tries', async (platform, code, tries) => {
  runOn(platform);
  rename.mockRejectedValue(failure(code));
  await expect(renameWhenFree('a', 'b')).rejects.toMatchObject({ code });
  expect(rename).toHaveBeenCalledTimes(tries);
});
