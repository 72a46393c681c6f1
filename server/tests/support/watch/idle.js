import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { botFor } from './bot.js';
import { resultOf } from './converter.js';
import { localFolder } from './folders.js';
import { proxyFor } from './proxy.js';

/**
 * The number of requests in a pass with nothing to do. The folder gets `count` documents, five to a subfolder. The
 * bot converts five, and the others are laid out as it would have left them.
 */
export async function idleRequests(folder, count) {
  const proxy = await proxyFor(folder.target);
  const bot = botFor(proxy.target);
  const stemOf = (number) => `Candidate ${Math.floor(number / 5)}/file ${number}`;
  for (let number = 0; number < 5; number++) await folder.put(`${stemOf(number)}.docx`, `text ${number}`);
  expect((await bot.run()).counts.converted).toBe(5);
  const { put } = folder.root ? localFolder(folder.root) : folder;
  for (let number = 5; number < count; number++) {
    const result = resultOf(`text ${number}`);
    put(`${stemOf(number).split('/')[0]}/.DS_Store`, '');
    put(`dangerzone/processed/${stemOf(number)}.docx`, `text ${number}`);
    put(`dangerzone/records/${createHash('sha256').update(result).digest('hex')}`, '');
    put(`safe/${stemOf(number)}-safe.pdf`, result);
  }
  // Apache's ETags are weak for a second after a change.
  if (folder.root) await sleep(1100);
  expect((await bot.run()).code).toBe(0);
  proxy.requests.length = 0;
  expect(await bot.run()).toMatchObject({ code: 0, opened: 0 });
  proxy.close();
  return proxy.requests.length;
}
