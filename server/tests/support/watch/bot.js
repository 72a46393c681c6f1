// Runs the bot with the stand-in converter: in this process, or as the built command.
import { join } from 'node:path';
import { start } from '../../../../tests/support/cli.js';
import { tempDir } from '../../../../tests/support/files.js';
import { createLog } from '../../../src/observe/log.ts';
import { loadSettings } from '../../../src/watch/config.ts';
import { watch } from '../../../src/watch/watch.ts';
import { SERVER_CLI } from '../processes.js';
import { standInConverter } from './converter.js';

export const LOGIN = { user: 'bot', password: 'pässword: of the bot' };
const PRELOAD = new URL('preload.js', import.meta.url).href;
const CONFIG = `${['doc-to-pixels', 'ocr'].map((name) => `[image.${name}]\nname = "registry.example/${name}"\nkeys = ["release.pub"]\n`).join('')}
[watch]
data = "data"
settle-seconds = 0
hold-seconds = 0
`;

/** One bot, whose data folder lasts from run to run. `target` is a URL or a folder. */
export function botFor(target, ownSettings = {}, moreConfig = '') {
  const folder = tempDir({ 'sandseal.toml': CONFIG + moreConfig });
  const config = join(folder, 'sandseal.toml');
  const login = { SANDSEAL_WEBDAV_USER: LOGIN.user, SANDSEAL_WEBDAV_PASSWORD: LOGIN.password };

  /** One pass. `counts` is its last log line, `seen` the text of each conversion, and `opened` counts converters. */
  async function run({ during, env, open, signal = new AbortController().signal, ...more } = {}) {
    const settings = { ...(await loadSettings({ config, once: true })), ...ownSettings, ...more };
    const ran = { log: '', seen: [], opened: 0 };
    const log = createLog(settings, { write: (line) => (ran.log += line) });
    const openConverter = async () => {
      ran.opened++;
      await open?.();
      return standInConverter((text, options) => ran.seen.push(text) && during?.(text, options));
    };
    const code = await watch(target, { settings, signal, log, env: { ...login, ...env }, openConverter });
    return { ...ran, code, counts: JSON.parse(ran.log.trim().split('\n').at(-1)) };
  }

  const spawn = (args, env) =>
    start(process.execPath, ['--import', PRELOAD, SERVER_CLI, 'watch', target, '--config', config, ...args], {
      env: { ...login, ...env },
    });
  return { run, spawn, folder, data: join(folder, 'data') };
}
