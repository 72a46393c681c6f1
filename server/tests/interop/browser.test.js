// The page in real Chromium, with stand-in sandboxes. The slow suite walks the same way with the real images.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempDir } from '../../../tests/support/files.js';
import { peer } from '../../../tests/support/peers.js';
import { freePort } from '../../../tests/support/server.js';
import { connectPostgres } from '../../src/database/postgres.ts';
import { download, dropFiles, expectAccessible, launchBrowser, openPage, PHONE } from '../support/browser.js';
import { startProvider } from '../support/logins.js';
import { postgresPrograms, startPostgres } from '../support/peers.js';
import { serviceStarter } from '../support/service.js';

const WORD = '<img src=x onerror=alert(1)> Bericht für dich.docx';
const folder = tempDir({
  [WORD]: 'HOLD WARN',
  'paper.pdf': '%PDF- HOLD',
  'bad.pdf': 'FAIL CORRUPT_DOCUMENT',
  'big.pdf': Buffer.alloc(2e6),
});

describe.skipIf(!peer('chromium') || !postgresPrograms())('in Chromium', () => {
  let browser;
  let database;
  const start = serviceStarter(() => database);
  beforeAll(async () => {
    const postgres = await startPostgres();
    [browser, database] = [await launchBrowser(), connectPostgres(postgres.url)];
    return () => Promise.all([browser.close(), database.close()]).finally(postgres.stop);
  });

  test.each([true, false])(
    'with JavaScript %s, a file goes from drop to download, and a PDF is scrubbed',
    async (javaScriptEnabled) => {
      const server = await start();
      const { page, faults } = await openPage(browser, server.url, { javaScriptEnabled });
      await dropFiles(page, join(folder, WORD));
      await page.getByRole('button', { name: 'Start' }).click();
      await page.getByText('Page 1 of 3').first().waitFor();
      server.sandboxes.open();
      await page.getByText('Two comments were left out').waitFor();
      const safe = await download(page);
      expect([safe.name, readFileSync(safe.path, 'utf8')]).toEqual([
        expect.stringMatching(/für dich-docx-rinsed.pdf$/),
        '%PDF-safe HOLD WARN',
      ]);
      await page.getByRole('button', { name: /^Delete/ }).click();
      await page.getByText('have been destroyed').waitFor();

      await page.getByRole('link', { name: 'Add a document' }).click();
      await dropFiles(page, join(folder, 'paper.pdf'));
      await page.getByLabel('Remove metadata').check();
      await page.getByRole('button', { name: 'Start' }).click();
      await page.getByRole('row', { name: /Hidden Author Removed/ }).waitFor();
      expect([(await download(page)).name, faults]).toEqual(['paper.pdf', []]);
    },
  );

  test('it works by keyboard alone, and keeps the focus while it updates', async () => {
    const server = await start();
    const { page } = await openPage(browser, server.url);
    async function tabTo(selector) {
      for (let presses = 0; presses < 20; presses++) {
        await page.keyboard.press('Tab');
        if (await page.locator(`${selector}:focus`).count()) return;
      }
      throw new Error(`Tab does not reach ${selector}`);
    }
    const choosing = page.waitForEvent('filechooser');
    await tabTo('#file');
    await page.keyboard.press('Space');
    await (await choosing).setFiles(join(folder, 'paper.pdf'));
    await tabTo('[name=task]');
    await page.keyboard.press('ArrowDown');
    await tabTo('button.primary');
    await page.keyboard.press('Enter');
    await page.waitForURL(/documents/);
    await tabTo('[id^=delete]');
    server.sandboxes.open();
    await page.getByRole('status').getByText('Metadata removed').waitFor();
    await page.keyboard.press('Shift+Tab');
    const [started] = await Promise.all([page.waitForEvent('download'), page.keyboard.press('Enter')]);
    expect(started.suggestedFilename()).toBe('paper.pdf');
  });

  test('on a phone, axe finds nothing on any page, and refusals show beside the form', async () => {
    const server = await start({ MaxSizeMB: 1, MaxConcurrent: 3, contact: 'cert@example.org' });
    const { page, faults } = await openPage(browser, server.url, { viewport: PHONE });
    const submit = async (...names) => {
      await page.setInputFiles(
        '#file',
        names.map((name) => join(folder, name)),
      );
      await page.getByRole('button', { name: 'Start' }).click();
    };
    await submit();
    await page.getByRole('alert').getByText('Choose a file first').waitFor();
    await submit('big.pdf');
    await page.getByRole('alert').getByText('big.pdf is too large').waitFor();
    await expectAccessible(page);
    await submit(WORD, 'bad.pdf');
    await page.getByText('Ask the sender').waitFor();
    await expectAccessible(page);
    server.sandboxes.open();
    await page.getByText('Safe copy ready').first().waitFor();
    const ids = [
      ...(await server.get('/jobs')).json.map(({ uuid }) => uuid),
      (await server.scrubbed(server.scrub('%PDF-'))).id,
    ];
    for (const path of [...ids.map((id) => `documents/${id}`), 'setup', 'api', 'documents/none']) {
      await page.goto(`${server.url}/${path}`);
      await expectAccessible(page);
    }
    expect(faults).toEqual([]);
  });

  test('a person logs in at a real provider, and out again', async () => {
    const port = await freePort();
    const { OAuth2 } = await startProvider(`http://127.0.0.1:${port}/oauth2/callback`);
    const { page } = await openPage(browser, (await start({ listen: `127.0.0.1:${port}`, OAuth2 })).url);
    await page.getByRole('button', { name: 'Log out alice@example.org' }).click();
    expect(await page.getByRole('heading').textContent()).toBe('You have logged out');
  });

  test('a form on another site starts no job', async () => {
    const [server, other] = [await start(), await start({}, { sandboxes: null })];
    const { page } = await openPage(browser, other.url, { bypassCSP: true });
    await page.setInputFiles('#file', join(folder, 'bad.pdf'));
    await page.evaluate(`Object.assign(document.forms.upload, { action: '${server.url}/submit' }).submit()`);
    await page.getByText('Requests from other sites are refused').waitFor();
    expect((await server.get('/jobs')).json).toEqual([]);
  });
});
