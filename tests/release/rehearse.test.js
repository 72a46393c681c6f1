import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { rehearse } from '../../src/index.ts';
import { startAptArchive } from '../support/apt-archive.js';
import { sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';

const STEPS = 'lock build provenance reproduce sign publish upgrade archive load verify tamper'.split(' ');

// Lets one test make the second build differ, which nothing in a spec can do without an engine.
const secondBuild = vi.hoisted(() => ({ source: undefined }));
vi.mock('../../src/release/reproduce.ts', async (original) => {
  const { reproduceImage } = await original();
  return {
    reproduceImage: (options, context) =>
      reproduceImage({ ...options, source: secondBuild.source ?? options.source }, context),
  };
});

let archive;
beforeAll(async () => {
  archive = await startAptArchive({ trixie: [{ name: 'tool', Depends: 'library' }, { name: 'library' }] });
});

function imageFolder(name, greeting = 'hello') {
  const debian = '[debian]\nsuites = ["trixie"]\npackages = ["tool"]\nscripts = false\n';
  const spec = `name = "registry.example/acme/app"\n${debian}[[copy]]\nfrom = "greeting"\nto = "/etc/greeting"\n`;
  return join(tempDir({ [`${name}/image.toml`]: spec, [`${name}/greeting`]: `${greeting}\n` }), name);
}

test('prints a line a step, and leaves the folder and the installed state alone', async () => {
  const dir = imageFolder('app');
  const { stdout } = await sandsealOk(['rehearse', dir, ...archive.flags]);
  const lines = stdout.trim().split('\n');
  expect(lines.slice(0, -1).map((line) => line.split(' ')[0])).toEqual(STEPS);
  for (const line of lines.slice(0, -1)) expect(line).toMatch(/ sha256:[0-9a-f]{12} +[\d.]+ k?B +\d+\.\d s {2}\w/);
  expect(readdirSync(dir).sort()).toEqual(['greeting', 'image.toml']);
  expect(existsSync(process.env.SANDSEAL_HOME)).toBe(false);
  expect(readdirSync(process.env.SANDSEAL_CACHE).filter((name) => name.startsWith('sandseal-'))).toEqual([]);

  const later = await sandsealOk(['rehearse', dir, '--json', ...archive.flags]);
  expect(lines.at(-1)).toBe(`Rehearsed app: ${later.json.digest}`);
});

test('--output keeps what later commands need, and later rehearsals add to it or replace their own', async () => {
  const output = join(tempDir(), 'out');
  const into = async (dir) => (await rehearse({ dirs: [dir], output, ...archive.options })).digest;
  const first = await into(imageFolder('first'));
  await into(imageFolder('Second Image', 'old'));
  const second = await into(imageFolder('Second Image', 'new'));
  expect(readdirSync(output).sort()).toEqual(['first', 'home', 'sandseal.toml', 'second-image']);
  expect(readdirSync(join(output, 'first')).sort()).toEqual(['archive.tar', 'image.lock', 'registry', 'release.pub']);

  const client = (args, home) =>
    sandsealOk(['--config', join(output, 'sandseal.toml'), '--json', ...args], { env: { SANDSEAL_HOME: home } });
  expect((await client(['image', 'verify-local', '--image', 'first'], '')).json.digest).toBe(first);
  expect((await client(['image', 'verify-local', '--image', 'second-image'], '')).json.digest).toBe(second);
  expect((await client(['load-archive', join(output, 'first/archive.tar')], tempDir())).json.digest).toBe(first);
});

test.each(['sandseal.toml', 'app/notes'])('--output never replaces a %s of the user', async (file) => {
  const output = tempDir({ [file]: '# mine\n' });
  const result = await sandseal(['rehearse', imageFolder('app'), '--output', output, ...archive.flags]);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('is not from a rehearsal') });
  expect(readFileSync(join(output, file), 'utf8')).toBe('# mine\n');
});

test.each([
  [['app', 'app'], /both be called app/],
  [['home'], /needs the name home/],
])('folders named %j are refused', async (names, message) => {
  const dirs = names.map((name) => imageFolder(name));
  await expect(rehearse({ dirs, output: tempDir() })).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringMatching(message),
  });
});

test('a second build that differs is explained, and nothing is signed or kept', async () => {
  const [output, steps] = [tempDir(), []];
  secondBuild.source = imageFolder('app', 'goodbye');
  const options = { dirs: [imageFolder('app')], output, onStep: ({ step }) => steps.push(step), ...archive.options };
  const error = await rehearse(options).catch((thrown) => thrown);
  secondBuild.source = undefined;
  expect(error).toMatchObject({
    code: 'NOT_REPRODUCIBLE',
    exitCode: 1,
    message: expect.stringContaining('etc/greeting'),
  });
  expect(steps).not.toContain('sign');
  expect(readdirSync(output)).toEqual([]);
});

test('a mirror that has fallen behind is good enough to rehearse, with a warning, but not for a --date', async () => {
  const stale = await startAptArchive();
  const dates = { date: '2025-01-01T00:00:00Z', validUntil: '2025-01-08T00:00:00Z' };
  await stale.publish('trixie', [{ name: 'tool' }], dates);
  const [args, env] = [['rehearse', imageFolder('app'), ...stale.flags], { SANDSEAL_CACHE: tempDir() }];
  const { stdout, stderr } = await sandsealOk(args, { env });
  expect(stderr).toContain('warning: The mirror is out of date');
  expect(stdout).toContain(`1 package as of ${dates.date}`);
  expect((await sandseal([...args, '--json', '--date', '2025-02-01'], { env })).json.error.code).toBe(
    'RELEASE_EXPIRED',
  );
});
