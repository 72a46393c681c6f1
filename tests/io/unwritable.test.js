// Root may write anywhere, so the system's refusal is played by a stand-in.
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { checkOutputFolder, openOutput } from '../../src/io/output.ts';
import { tempDir } from '../support/files.js';

vi.mock('node:fs/promises', async (original) => ({
  ...(await original()),
  async access(path) {
    if (path.endsWith('closed')) throw Object.assign(new Error('EACCES'), { code: 'EACCES' });
  },
}));

test.each([
  ['file', (name) => openOutput(name, {}, {})],
  ['folder', checkOutputFolder],
])('a %s that could not be written is refused before the work', async (_kind, check) => {
  const top = tempDir({ 'closed/a': '', 'open/a': '' });
  const denied = join(top, 'closed/new/result');
  await expect(check(denied)).rejects.toThrow(`cannot write ${denied}: permission denied`);
  await expect(check(join(top, 'open/a/result'))).rejects.toThrow(/lies below .*a, which is not a folder/);
  await check(join(top, 'open/new/result'));
});
