import { lstatSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, deflateRawSync, gzipSync } from 'node:zlib';
import { stringify } from 'smol-toml';
import { expect } from 'vitest';
import { lockInventory } from '../../src/inventory/lock.ts';
import { syncInventory } from '../../src/inventory/sync.ts';
import { sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { tarOf } from '../support/images.js';
import { startGitHub } from './github.js';

export const TOOL = { repo: 'acme/tool', version: '>=1.0.0', platform: { all: 'tool' }, destination: 'bin/tool' };

export const tgz = async (files, options) => gzipSync(await tarOf(files), options);

function fields(...pairs) {
  const bytes = Buffer.alloc(pairs.reduce((sum, [width]) => sum + width, 0));
  pairs.reduce((offset, [width, value]) => bytes.writeUIntLE(value, offset, width), 0);
  return bytes;
}

/** A zip from `[{ path, content, mode, size }]`, with a comment as GitHub's have. `size` overrides the declared one. */
export function zipOf(members, level = 6) {
  const [parts, directory] = [[], []];
  for (const { path, content = '', mode = 0o100644, size } of members) {
    const [name, data] = [Buffer.from(path), deflateRawSync(content, { level })];
    const sizes = [
      [4, crc32(content)],
      [4, data.length],
      [4, size ?? Buffer.byteLength(content)],
    ];
    const common = fields([2, 20], [2, 0x800], [2, 8], [4, 0], ...sizes, [2, name.length], [2, 0]);
    const place = fields([6, 0], [4, mode * 0x10000], [4, Buffer.concat(parts).length]);
    directory.push(fields([4, 0x02014b50], [2, 0x0314]), common, place, name);
    parts.push(fields([4, 0x04034b50]), common, name, data);
  }
  const [body, listing, comment] = [Buffer.concat(parts), Buffer.concat(directory), Buffer.alloc(40, 'c')];
  const counts = [
    [2, members.length],
    [2, members.length],
  ];
  const end = fields([4, 0x06054b50], [4, 0], ...counts, [4, listing.length], [4, body.length], [2, comment.length]);
  return Buffer.concat([body, listing, end, comment]);
}

/** Every file below a folder, as `{ path: content }`. A link reads `-> target`. */
export function treeOf(folder, prefix = '') {
  const entries = readdirSync(folder).flatMap((name) => {
    const path = join(folder, name);
    const stats = lstatSync(path);
    if (stats.isDirectory()) return Object.entries(treeOf(path, `${prefix}${name}/`));
    return [[prefix + name, stats.isSymbolicLink() ? `-> ${readlinkSync(path)}` : readFileSync(path, 'utf8')]];
  });
  return Object.fromEntries(entries);
}

/** A project with its own cache and its own GitHub. `repos` may be just the releases of `acme/tool`. */
export async function project(assets, repos, { env: moreEnv, files, ...server } = {}) {
  const github = await startGitHub(Array.isArray(repos) ? { 'acme/tool': { releases: repos } } : repos, server);
  const directory = tempDir({ 'inventory.toml': stringify({ asset: assets }), ...files });
  const env = { GITHUB_API_URL: github.api.url, SANDSEAL_CACHE: tempDir(), ...moreEnv };
  const warnings = [];
  const onProgress = ({ type, message }) => type === 'warning' && warnings.push(message);
  const path = (name) => join(directory, name);
  return {
    github,
    directory,
    env,
    warnings,
    path,
    lock: (options, context) => lockInventory({ directory, ...options }, { env, onProgress, ...context }),
    sync: (options, context) => syncInventory({ directory, ...options }, { env, onProgress, ...context }),
    cli: (...args) => sandseal(['inventory', ...args], { cwd: directory, env }),
    configure: (asset) => writeFileSync(path('inventory.toml'), stringify({ asset })),
    readLock: () => JSON.parse(readFileSync(path('inventory.lock'))),
    editLock(edit) {
      const lock = this.readLock();
      edit(lock);
      writeFileSync(path('inventory.lock'), JSON.stringify(lock));
    },
    emptyCache: () => Object.assign(env, { SANDSEAL_CACHE: tempDir() }),
    /** All but the config, the lock and the receipts. */
    tree: () =>
      Object.fromEntries(Object.entries(treeOf(directory)).filter(([name]) => !/^\.?inventory[./]/.test(name))),
  };
}

export const failure = (kind, code, message) => ({
  kind,
  code,
  ...(message && { message: expect.stringMatching(message) }),
});
