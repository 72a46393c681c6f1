// The whole product as a user gets it: packed, installed elsewhere, with the real images and a real browser.
// With SCREENSHOTS=FOLDER it saves what the browser shows.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { PROJECT, runOk } from '../../../tests/support/cli.js';
import { tempDir } from '../../../tests/support/files.js';
import { debianEnv, outsideNpm, peer } from '../../../tests/support/peers.js';
import { DESKTOP, download, dropFiles, expectAccessible, launchBrowser, openPage, PHONE } from '../support/browser.js';
import { pdfFile, wordFile } from '../support/documents.js';
import { launch } from '../support/processes.js';
import { realImages } from '../support/real-images.js';

const folder = tempDir({ 'report.docx': wordFile(), 'paper.pdf': pdfFile() });

async function installPacked() {
  const env = { ...debianEnv(), ...outsideNpm() };
  const [packed, cwd] = [tempDir(), tempDir({ 'package.json': '{ "private": true }' })];
  await runOk('npm', ['pack', '--include-workspace-root', '--workspaces', '--pack-destination', packed], {
    cwd: PROJECT,
    env,
  });
  const [client, server] = readdirSync(packed).sort();
  const install = (name) =>
    runOk('npm', ['install', '--prefer-offline', '--no-audit', join(packed, name)], { cwd, env });
  await install(client);
  const clientPackages = readdirSync(join(cwd, 'node_modules')).filter((name) => !name.startsWith('.'));
  await install(server);
  return { cwd, clientPackages };
}

async function inspect(page, name) {
  for (const [size, viewport] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
    await page.setViewportSize(viewport);
    await expectAccessible(page);
    if (process.env.SCREENSHOTS)
      await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}-${size}.png`), fullPage: true });
  }
}

describe.skipIf(!peer('podman') || !peer('chromium'))('installed from packed tarballs', () => {
  let installed;
  let client;
  let browser;
  beforeAll(async () => {
    const images = await realImages();
    installed = await installPacked();
    const command = [join(installed.cwd, 'node_modules/.bin/sandseal-server')];
    const server = launch(['serve', '--config', images.configWith({ warm: 1 })], {
      command,
      cwd: installed.cwd,
      env: images.env,
    });
    [client, browser] = [await server.ready, await launchBrowser()];
    return async () => {
      await browser.close();
      const ended = [await server.stop(), await images.containers()];
      await images.stop();
      expect(ended).toEqual([0, []]);
    };
  });

  test('sandseal alone brings nothing of the server’s', () => {
    const { dependencies } = JSON.parse(readFileSync(join(PROJECT, 'server/package.json')));
    const isServers = (name) =>
      name === 'sandseal-server' || Object.keys(dependencies).some((one) => one.split('/')[0] === name);
    expect(installed.clientPackages.filter(isServers)).toEqual(['valibot']);
    expect(existsSync(join(installed.cwd, 'node_modules/sandseal/server'))).toBe(false);
  });

  test.each([true, false])(
    'with JavaScript %s, a Word file goes from drop to download, and a PDF is scrubbed',
    async (javaScriptEnabled) => {
      const { page, faults } = await openPage(browser, client.url, { javaScriptEnabled });
      const look = (name) => javaScriptEnabled && inspect(page, name);
      await dropFiles(page, join(folder, 'report.docx'));
      await look('start');
      await page.getByRole('button', { name: 'Start' }).click();
      const safe = await download(page);
      expect((await runOk('pdftotext', [safe.path, '-'])).stdout).toContain('harbour was busier');
      expect(await page.getByRole('img', { name: /^Page \d$/ }).count()).toBe(3);
      expect(await page.locator('main').textContent()).toMatch(
        /comment[\s\S]*Harbour Office[\s\S]*read as English[\s\S]*sha256:/i,
      );
      await look('safe');

      await page.getByRole('link', { name: 'Add another document' }).click();
      await dropFiles(page, join(folder, 'paper.pdf'));
      await page.getByLabel('Remove metadata').check();
      await page.getByRole('button', { name: 'Start' }).click();
      // The start page offers the Word file's result meanwhile.
      await page.waitForURL(/\/documents\//);
      const scrubbed = await download(page);
      expect((await runOk('pdfinfo', [scrubbed.path])).stdout).not.toContain('Harbour');
      expect(await page.getByRole('row', { name: /Harbour Office Removed/ }).count()).toBe(1);
      await look('scrubbed');
      expect(faults).toEqual([]);
    },
  );

  test('rinse’s API gives metadata and a preview, and a program is not converted', async () => {
    const { uuid, pages } = await client.rinsed(client.rinse(pdfFile(), '?lang=none', 'a.pdf'), 600);
    expect([pages, (await client.get(`/jobs/${uuid}/meta`)).json.author]).toEqual([1, 'Harbour Office']);
    expect((await client.get(`/jobs/${uuid}/preview`)).headers['content-type']).toBe('image/jpeg');
    expect((await client.rinsed(client.rinse('\x7fELF\x02\x01\x01\0', '?lang=none'), 600)).errorcode).toBe(
      'UNSUPPORTED_FORMAT',
    );
  });
});
