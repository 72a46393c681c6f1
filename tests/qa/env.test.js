import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildEnvironment } from '../../src/qa/env/build.ts';
import { subordinateRanges } from '../../src/qa/env/containerfile.ts';
import { runEnvironment } from '../../src/qa/env/run.ts';
import { sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';

// It has the base that the file `base` names, and the images that it has built.
const ENGINE = `#!/bin/sh
cd "\${0%/*}"; echo "$*" >> log
files() { for f in "$1"/*; do if [ -d "$f" ] && [ ! -L "$f" ]; then files "$f"; elif [ "$f" != "$1/*" ]; then echo "$f"; fi; done; }
case "$1 $4" in
  "image localhost/sandseal-env/"*) while read -r line; do case $line in *"--tag=$4"*) echo built; exit ;; esac; done < log; exit 1 ;;
  image*) read -r id < base; [ -n "$id" ] && echo "$id" ;;
  pull*) echo pulled > base ;;
  build*) for last; do :; done; (cd "$last"; files .) > context; [ ! -e broken ] || { echo "E: no such package" >&2; exit 1; } ;;
  run*) echo "hello $WHO"; exit 7 ;;
esac`;

function machine({ base = 'first', sources = '', env } = {}) {
  const folder = tempDir({ base, log: '', 'apt/sources.list': sources });
  writeFileSync(join(folder, 'podman'), ENGINE, { mode: 0o755 });
  writeFileSync(join(folder, 'apt.conf'), `Dir::Etc "${folder}/apt";`);
  const read = (name) => readFileSync(join(folder, name), 'utf8');
  const all = {
    ...process.env,
    PATH: `${folder}:${process.env.PATH}`,
    SANDSEAL_ENGINE: 'podman',
    APT_CONFIG: join(folder, 'apt.conf'),
    ...env,
  };
  return { env: all, folder, read, verbs: () => read('log').match(/^(?!image)\w+/gm) ?? [] };
}

const preview = (options, context = machine()) => runEnvironment({ dev: true, dryRun: true, ...options }, context);
const runLine = async (...args) => (await preview(...args)).commands.at(-1).join(' ');

test.each([
  ['debian', 'trixie', /apt-get install/],
  ['ubuntu', '26.04', /apt-get install/],
  ['fedora', '43', /dnf install/],
])('%s %s: the dev kind has build tools, and the other only the package', async (distro, version, installer) => {
  const host = machine();
  const show = async (...more) =>
    (await sandsealOk(['env', 'build', '--distro', distro, '--version', version, '--show-dockerfile', ...more], host))
      .stdout;
  const [user, dev] = [await show(), await show('--dev')];
  for (const text of [user, dev]) {
    expect(text).toMatch(new RegExp(`^FROM docker.io/library/${distro}:${version}\n`));
    expect(text).toMatch(installer);
  }
  expect([user, dev].map((text) => [/ git /.test(text), /^COPY package/m.test(text)])).toEqual([
    [false, true],
    [true, false],
  ]);
  expect(host.verbs()).toEqual([]);
});

test('the tag changes with each input, and with nothing else', async () => {
  const files = tempDir({ 'a.deb': 'a', 'same.deb': 'a', 'b.deb': 'b', node: 'node' });
  const tag = async (options, host) =>
    (await preview({ dev: false, package: `${files}/a.deb`, ...options }, host)).image.split(':')[1];
  const first = await tag();
  expect([await tag({ package: `${files}/same.deb` }), await tag({ network: false, command: ['ls'] })]).toEqual([
    first,
    first,
  ]);
  const others = [
    await tag({ package: `${files}/b.deb` }),
    await tag({ version: 'forky' }),
    await tag({ distro: 'ubuntu' }),
    await tag({ node: `${files}/node` }),
    await tag({ mirrors: ['http://mirror.example/debian'] }),
    await tag({}, machine({ base: 'moved' })),
  ];
  const base = `oci:${tempDir()}`;
  for (const hello of ['1', '2']) {
    await makeImage(base, { layers: [{ hello }] });
    others.push(await tag({ base }));
  }
  expect(new Set([first, ...others]).size).toBe(9);
});

test('the base is pulled, the image is built once, and the command gives its status', async () => {
  const host = machine({ base: '' });
  const { image, built } = await buildEnvironment({}, host);
  expect(built).toBe(true);
  expect(host.read('context')).toMatch(/^.\/package\/bin\/sandseal$/m);
  expect(host.read('context')).toContain('/sandseal/node_modules/openpgp/package.json');
  expect(host.read('context')).not.toMatch(/sandseal\/(src|tests|node_modules\/vitest)\//);
  expect(await sandseal(['env', 'run', '--no-network', '--', 'ls', '--all'], host)).toMatchObject({
    code: 7,
    stdout: 'hello \n',
  });
  expect(host.read('log')).toMatch(new RegExp(`^run --rm .*--network=none ${image} ls --all$`, 'm'));
  expect(host.verbs().filter((verb) => verb !== 'container' && verb !== 'rm')).toEqual(['pull', 'build', 'run']);
});

test("variables stay off the engine's command line, and a failed build says why", async () => {
  const [host, lines] = [machine(), []];
  await runEnvironment({ dev: true, variables: { WHO: 'secret' }, onOutput: (line) => lines.push(line) }, host);
  expect([lines, host.read('log').includes('secret')]).toEqual([['hello secret'], false]);
  writeFileSync(join(host.folder, 'broken'), '');
  await expect(buildEnvironment({ dev: true, noCache: true }, host)).rejects.toThrow(
    /cannot build debian-trixie-dev:\nE: no such package/,
  );
  await expect(buildEnvironment({ dev: true }, { ...machine({ base: '' }), offline: true })).rejects.toMatchObject({
    code: 'OFFLINE',
  });
});

test('only what is asked for is shared', async () => {
  const folder = tempDir({ file: '', cookie: '' });
  const volumes = (line) => line.match(/(?<=--volume=)\S+/g);
  const plain = await runLine({ dev: false });
  expect(volumes(plain)).toEqual(['sandseal-env-debian-trixie-user-1000:/home/user/.local/share/containers']);
  expect(plain).not.toMatch(/DISPLAY|--privileged|--network/);
  const host = machine({ env: { DISPLAY: ':77', XAUTHORITY: `${folder}/cookie` } });
  const shared = await runLine({ gui: true, source: folder, mounts: [`${folder}/file`, `${folder}:/in`] }, host);
  expect(volumes(shared).slice(1)).toEqual([
    `${folder}:/home/user/src:rw`,
    `${folder}/file:/mnt/file:ro`,
    `${folder}:/in:ro`,
    '/tmp/.X11-unix/X77:/tmp/.X11-unix/X77:ro',
    `${folder}/cookie:/tmp/.Xauthority:ro`,
  ]);
  await expect(runEnvironment({ gui: true }, host)).rejects.toMatchObject({ code: 'NO_DISPLAY' });
});

test("APT inside uses the host's mirror, unless another is named", async () => {
  const host = machine({ sources: 'deb http://host.example/debian trixie main\n' });
  expect((await preview({}, host)).containerfile).toContain('deb http://host.example/debian-security $suite-security');
  expect((await preview({ distro: 'ubuntu' }, host)).containerfile).not.toContain('host.example');
  expect((await preview({ mirrors: ['https://named.example/debian/'] }, host)).containerfile).toMatch(
    /COPY mirror.pem.*deb https:\/\/named.example\/debian \$suite main/s,
  );
});

test.each([
  [{ distro: 'arch' }, 'BAD_DISTRO'],
  [{ version: 'trixie\nRUN true' }, 'BAD_DISTRO'],
  [{ base: '--help' }, 'BAD_REFERENCE'],
  [{ mirrors: ['http://me:secret@mirror.example/debian'] }, 'BAD_URL'],
  [{ mirrors: ['http://mirror.example/$(id)'] }, 'BAD_URL'],
  [{ mounts: ['absent'] }, 'FILE_NOT_FOUND'],
  [{ package: 'package.json' }, 'USAGE'],
  [{ dev: false, package: 'package.json' }, 'BAD_PACKAGE'],
  [{ dev: false, source: '.' }, 'USAGE'],
])('%j is refused', async (options, code) => {
  await expect(preview(options)).rejects.toMatchObject({ kind: 'invalid', code });
});

test.each([1, 501, 1000, 65535, 1_000_000])(
  'the subordinate ids of user %i fit a rootless container and reach nobody',
  (uid) => {
    const ranges = subordinateRanges(uid).map((line) => line.split(':').slice(1).map(Number));
    expect(
      ranges.filter(([first, count]) => first < 1 || first + count > 65536 || (first <= uid && uid < first + count)),
    ).toEqual([]);
    expect(ranges.reduce((sum, [, count]) => sum + count, 0)).toBeGreaterThanOrEqual(65534);
  },
);
