// The program here is a stand-in that records how it is called. tests/slow/diffoci.test.js runs the real one.
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { sendJson, serve } from '../support/server.js';
import { compare, file, imageOf } from './pairs.js';

const STAND_IN = `#!${process.execPath}
const fs = require('node:fs');
const { LOG, STATUS, STDERR, DIFFOCI_LOCAL_CACHE } = process.env;
const args = process.argv.slice(2);
fs.appendFileSync(LOG, JSON.stringify({ args, store: DIFFOCI_LOCAL_CACHE }) + '\\n');
if (args[0] === 'load') fs.writeFileSync(LOG + (fs.existsSync(LOG + '.0') ? '.1' : '.0'), fs.readFileSync(0));
else {
  console.log('TYPE NAME\\nFile \\x1b[2Jetc/x');
  console.error(STDERR ?? '');
  process.exitCode = Number(STATUS ?? 0);
}`;

async function withStandIn(args, env = {}) {
  const bin = tempDir({ diffoci: STAND_IN });
  chmodSync(`${bin}/diffoci`, 0o755);
  const log = `${bin}/log`;
  const result = await sandseal(['diff', ...args, '--with', 'diffoci'], {
    env: { PATH: bin, LOG: log, ...env },
    cwd: bin,
  });
  const calls = existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n').map(JSON.parse) : [];
  return Object.assign(result, { calls, log });
}

const ENGINE_PAIR = ['podman://new', 'podman://old'];

test('it gets the same references and flags, and a store that is removed afterwards', async () => {
  const flags = ['--ignore-timestamps', '--ignore-image-name', '--verbose', '--platform=linux/arm64', '--report-dir=r'];
  const { code, stdout, calls } = await withStandIn([...ENGINE_PAIR, ...flags], { STATUS: '1' });
  expect([code, stdout]).toEqual([1, 'TYPE NAME\nFile \\x1b[2Jetc/x\n']);
  expect(calls).toEqual([{ args: ['diff', ...flags, ...ENGINE_PAIR], store: expect.stringContaining('sandseal-') }]);
  expect(existsSync(calls[0].store)).toBe(false);
});

test.each([
  [{ STATUS: '0' }, 0, { equal: true }],
  [{ STATUS: '1' }, 1, { equal: false }],
  [
    { STATUS: '2', STDERR: 'level=error msg=unreadable' },
    2,
    { error: { message: expect.stringContaining('unreadable') } },
  ],
  [{ STATUS: '1', STDERR: 'level=fatal msg="failed to pull"' }, 3, { error: { code: 'DIFFOCI_FAILED' } }],
  [{ STATUS: '137' }, 3, { error: { code: 'DIFFOCI_FAILED' } }],
])('%j becomes exit code %i', async (env, code, json) => {
  const result = await withStandIn([...ENGINE_PAIR, '--json'], env);
  expect(result.code).toBe(code);
  expect(result.json).toMatchObject(json);
});

test('folders are loaded into it whole, under names that change no answer', async () => {
  const [a, b] = [await imageOf([[file('x', '1')]]), await imageOf([[file('x', '2')]])];
  const { calls, log } = await withStandIn([a.reference, b.reference, '--ignore-history']);
  expect(calls.map(({ args }) => args[0])).toEqual(['load', 'load', 'diff']);
  expect(calls[2].args).toEqual(expect.arrayContaining(['--ignore-history', '--ignore-image-name', '--pull=never']));
  for (const [side, image] of [a, b].entries()) {
    expect((await compare(image, { reference: `oci-archive:${log}.${side}` }, { readAll: true })).verdict).toBe(
      'same-digest',
    );
    expect(readFileSync(`${log}.${side}`, 'latin1')).toContain(calls[2].args.at(side - 2));
  }
  const { args } = (await withStandIn([a.reference, (await imageOf([[file('x', '1')]])).reference])).calls[2];
  expect([args.includes('--ignore-image-name'), args.at(-1)]).toEqual([false, args.at(-2)]);
});

test('--offline holds for it too', async () => {
  const { code, calls } = await withStandIn(['registry.example/a', 'registry.example/b', '--offline']);
  expect([code, calls]).toEqual([3, []]);
});

test('flags that it lacks are refused, and so is its absence', async () => {
  expect(await withStandIn([...ENGINE_PAIR, '--flatten'])).toMatchObject({ code: 2, calls: [] });
  expect(await withStandIn([...ENGINE_PAIR, '--offline'], { PATH: tempDir() })).toMatchObject({
    code: 3,
    stderr: expect.stringMatching(/diffoci.*\n.*--with/),
  });
});

test("an inventory's pinned copy is fetched and run, but never one with other bytes", async () => {
  let program = STAND_IN;
  const github = await serve((request, response) => {
    const release = { tag_name: 'v1.0.0', assets: [{ name: 'diffoci', browser_download_url: `${github.url}/file` }] };
    if (request.url === '/file') response.end(program);
    else sendJson(response, 200, request.url.includes('/releases') ? [release] : {});
  });
  const asset =
    'repo = "acme/diffoci"\nversion = ">=1.0.0"\nplatform.all = "diffoci"\ndestination = "bin/diffoci"\nexecutable = true\n';
  const inventory = tempDir({ 'inventory.toml': `[asset.diffoci]\n${asset}` });
  await sandsealOk(['inventory', 'lock', '-C', inventory], {
    env: { GITHUB_API_URL: github.url, SANDSEAL_CACHE: tempDir() },
  });
  const args = [...ENGINE_PAIR, '--inventory', inventory, '--json'];

  program = STAND_IN.replace('TYPE', 'EVIL');
  expect(await withStandIn(args)).toMatchObject({ code: 3, calls: [], stderr: expect.stringContaining('checksum') });
  program = STAND_IN;
  expect((await withStandIn(args)).json).toMatchObject({ equal: true, program: `${inventory}/bin/diffoci` });
});
