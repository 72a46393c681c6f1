// The built command with the real images, podman and rclone's WebDAV server.
import { appendFileSync, chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOk, start } from '../../../tests/support/cli.js';
import { tempDir } from '../../../tests/support/files.js';
import { peer } from '../../../tests/support/peers.js';
import { until } from '../support/client.js';
import { wordFile } from '../support/documents.js';
import { SERVER_CLI } from '../support/processes.js';
import { realImages } from '../support/real-images.js';
import { LOGIN } from '../support/watch/bot.js';
import { localFolder, PLACES, putAll, visibleFiles } from '../support/watch/folders.js';

describe.skipIf(!peer('podman') || !peer('rclone'))('sandseal-server watch', () => {
  let images;
  let rclone;
  beforeAll(async () => {
    [images, rclone] = [await realImages(), await PLACES.rclone()];
    return () => Promise.all([images.stop(), rclone.stop()]);
  });

  /** Its podman notes each call in `calls`. */
  function botFor({ target }) {
    const config = images.configWith({});
    appendFileSync(config, '\n[watch]\nsettle-seconds = 0\ndata = "bot"\n');
    const bin = tempDir({
      calls: '',
      podman: `#!/bin/sh\necho "$@" >>"\${0%/*}/calls"\nexec ${peer('podman')} "$@"\n`,
    });
    chmodSync(join(bin, 'podman'), 0o755);
    const login = { SANDSEAL_WEBDAV_USER: LOGIN.user, SANDSEAL_WEBDAV_PASSWORD: LOGIN.password };
    const env = { ...images.env, ...login, PATH: `${bin}:${process.env.PATH}` };
    function begin(...args) {
      writeFileSync(join(bin, 'calls'), '');
      return start(process.execPath, [SERVER_CLI, 'watch', target, '--once', '--config', config, ...args], { env });
    }
    return { begin, calls: () => readFileSync(join(bin, 'calls'), 'utf8'), data: join(dirname(config), 'bot') };
  }

  test('makes searchable results, warns, rejects, and then rests without calling podman', async () => {
    const folder = await rclone.newFolder();
    await putAll(folder, { 'Candidate 42/resume.docx': wordFile(), 'Candidate 42/tool.exe': Buffer.alloc(999, 1) });
    const bot = botFor(folder);
    const { code, stdout } = await bot.begin('--ocr-lang', 'eng').result;
    expect(code, stdout).toBe(0);
    expect(visibleFiles(folder)).toEqual({
      'safe/Candidate 42/resume-safe.pdf': expect.stringMatching(/^%PDF-/),
      'safe/Candidate 42/resume-safe.pdf.txt': expect.stringContaining('comment'),
      'dangerzone/processed/Candidate 42/resume.docx': String(wordFile()),
      'dangerzone/rejected/Candidate 42/tool.exe': expect.any(String),
      'dangerzone/rejected/Candidate 42/tool.exe.txt': expect.stringContaining('UNSUPPORTED_FORMAT'),
    });
    const text = await runOk('pdftotext', [join(folder.root, 'safe/Candidate 42/resume-safe.pdf'), '-']);
    expect(text.stdout).toContain('Quarterly report');
    expect(bot.calls()).toMatch(/\brun\b/);

    expect((await bot.begin('--ocr-lang', 'eng').result).code).toBe(0);
    expect(bot.calls()).toBe('');
  });

  test('killed while a container runs, it leaves none, and the next run finishes', async () => {
    const folder = localFolder(tempDir({ 'paper.rtf': '{\\rtf1 A paper.}' }));
    const bot = botFor(folder);
    const { child, result } = bot.begin();
    const [, name] = await until(() => /\brun\b.*--name[= ](\S+)/.exec(bot.calls()), 600);
    const exists = async () => (await runOk('podman', ['ps', '-aq', '--filter', `name=${name}`], images)).stdout !== '';
    await until(exists, 600);
    child.kill('SIGKILL');
    expect((await result).signal).toBe('SIGKILL');
    expect((await bot.begin().result).code).toBe(0);
    expect(Object.keys(visibleFiles(folder))).toEqual(['dangerzone/processed/paper.rtf', 'safe/paper-safe.pdf']);
    expect(Object.keys(localFolder(bot.data).files()).join()).not.toContain('scratch');
    await until(async () => !(await exists()), 300);
  });
});
