import { existsSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, run, runOk } from './cli.js';
import { tempDir } from './files.js';

export const STANDALONE_SCRIPT = join(PROJECT, 'scripts/standalone/build.js');

/** A folder with the system's programs, which an engine needs, but for Node. */
function pathWithoutNode() {
  const folder = tempDir();
  for (const from of ['/usr/bin', '/usr/sbin']) {
    const names = readdirSync(from).filter((name) => !/^node(js)?$/.test(name) && !existsSync(join(folder, name)));
    for (const name of names.filter((one) => existsSync(join(from, one))))
      symlinkSync(join(from, name), join(folder, name));
  }
  return folder;
}

/** Builds the executable. Returns a function that runs it as `sandseal` does the bundle, with no Node on PATH. */
export async function buildStandalone() {
  const [file, PATH] = [join(tempDir(), 'sandseal'), pathWithoutNode()];
  await runOk(process.execPath, [STANDALONE_SCRIPT, '--output', file]);
  return (args, options) => run(file, args, { cwd: tempDir(), ...options, env: { ...options?.env, PATH } });
}
