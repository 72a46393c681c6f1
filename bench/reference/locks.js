// Three locks of the reference image, which make a real update to measure with.
import { execFile } from 'node:child_process';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const LIBRARY_SOURCE = 'openssl';

/** `old`, with one source package as `updated` has it. */
function withOneUpdate(old, updated) {
  const platforms = Object.entries(old.platforms).map(([platform, { packages }]) => {
    const newer = updated.platforms[platform].packages.filter(({ source }) => source === LIBRARY_SOURCE);
    if (newer.every(({ sha256 }) => packages.some((one) => one.sha256 === sha256))) {
      throw new Error(`trixie-security has no update of ${LIBRARY_SOURCE} today, so there is none to measure with`);
    }
    return [platform, { packages: packages.map((one) => newer.find(({ name }) => name === one.name) ?? one) }];
  });
  return { ...updated, platforms: Object.fromEntries(platforms), checksum: undefined };
}

/**
 * Locks against today's archive, and returns three image folders below `folder`, ready for `sandseal build`:
 * `old` is trixie alone, `libssl` has only OpenSSL from trixie-security, and `security` has the whole update.
 */
export async function referenceLocks(folder, { env } = {}) {
  const spec = await readFile(new URL('image.toml', import.meta.url), 'utf8');
  const specs = { old: spec.replace(', "trixie-security"', ''), libssl: spec, security: spec };
  const dirs = Object.fromEntries(Object.keys(specs).map((name) => [name, join(folder, name)]));
  for (const [name, text] of Object.entries(specs)) {
    await mkdir(dirs[name], { recursive: true });
    await writeFile(join(dirs[name], 'image.toml'), text);
  }
  const lock = async (dir) => {
    await promisify(execFile)(process.execPath, [CLI, 'lock', dir], { env: { ...process.env, ...env } });
    return JSON.parse(await readFile(join(dir, 'image.lock'), 'utf8'));
  };
  const mixed = withOneUpdate(await lock(dirs.old), await lock(dirs.security));
  await writeFile(join(dirs.libssl, 'image.lock'), JSON.stringify(mixed, null, 2));
  return dirs;
}
