import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { compare, file, folder, hardlink, imageOf, summaryOf, symlink } from '../diff/pairs.js';
import { runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startPodman, startRegistry } from '../support/peers.js';

describe.skipIf(!peer('podman'))('podman', () => {
  let engine;
  beforeAll(() => {
    engine = startPodman();
  });
  afterAll(() => engine?.stop());
  const podman = (...args) => runOk('podman', args, engine);

  test("diffoci's usual command line on two real builds", async () => {
    const build = async (name, content, day) => {
      const context = tempDir({ Containerfile: 'FROM scratch\nCOPY app.conf /etc/\n', 'app.conf': content });
      await podman('build', '--no-cache', `--timestamp=${day * 86400}`, '-t', name, context);
    };
    await build('old', 'a=1\n', 1);
    await build('new', 'a=1\n', 2);
    await build('edited', 'a=2\n', 2);
    const flags = ['--ignore-timestamps', '--ignore-image-name', '--verbose'];
    const diff = (name, ...rest) => sandseal(['diff', `podman://${name}`, 'podman://old', ...rest], engine);
    expect(await diff('old')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Same digest/) });
    expect(await diff('new')).toMatchObject({ code: 1, stdout: expect.stringContaining('Cause: file times') });
    expect(await diff('new', ...flags)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Same files/) });
    expect(await diff('edited', ...flags)).toMatchObject({ code: 1, stdout: expect.stringMatching(/-a=2\n +\+a=1/) });
    expect((await diff('absent')).code).toBe(3);
  });

  test('--flatten sees the files that podman mounts', async () => {
    const whiteout = (path) => file(path, '');
    const layered = await imageOf([
      [
        folder('d'),
        file('d/a'),
        folder('d/sub'),
        file('d/sub/b'),
        folder('gone'),
        file('gone/x'),
        file('t'),
        hardlink('u', 't'),
        hardlink('v', 't'),
        folder('usr'),
        symlink('lib', 'usr'),
        folder('f'),
        file('f/x'),
      ],
      [
        folder('d'),
        file('d/new'),
        whiteout('d/.wh..wh..opq'),
        whiteout('.wh.gone'),
        file('t', 'replaced'),
        file('lib/late'),
        file('f'),
      ],
      [
        folder('gone'),
        folder('f', { mode: 0o700 }),
        folder('usr'),
        symlink('own', 'usr'),
        file('own/through'),
        whiteout('.wh.never'),
      ],
    ]);
    await sandsealOk(['copy', layered.reference, 'podman://localhost/layered'], engine);
    const root = (await podman('image', 'mount', 'localhost/layered')).stdout.trim();
    onTestFinished(() => podman('image', 'unmount', 'localhost/layered'));
    const mounted = await imageOf([(await runOk('tar', ['-C', root, '-c', '.'])).bytes]);
    const differences = summaryOf(await compare(layered, mounted, { flatten: true, ignoreTimestamps: true }));
    // The mode of the mount point is podman's own.
    expect({ ...differences, '/': undefined }).toEqual({});
  });
});

test.skipIf(!peer('skopeo') || !peer('docker-registry'))("skopeo's zstd layers, read from a registry", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const program = readFileSync(peer('skopeo')).subarray(0, 3_000_000);
  const [image, changed] = await Promise.all(
    ['1', '2'].map((x) => imageOf([[file('program', program), file('x', x)]])),
  );
  const remote = { reference: `${registry.host}/acme/app:zstd` };
  const flags = ['--dest-compress', '--dest-compress-format=zstd', '--dest-tls-verify=false'];
  await runOk('skopeo', ['copy', ...flags, image.reference, `docker://${remote.reference}`]);
  const same = await compare(image, remote);
  expect(same).toMatchObject({ verdict: 'same-layers', equal: false });
  expect(same.metadata[0].b).toContain('zstd');
  expect(summaryOf(await compare(changed, remote, { semantic: true }))).toEqual({ '/x': 'content' });
});

test.skipIf(!peer('setcap'))("GNU tar's formats, fractions of a second and capabilities", async () => {
  const root = tempDir({ [`${'long'.repeat(40)}/name`]: 'x', ping: 'y' });
  const pack = async (...flags) => [(await runOk('tar', ['-C', root, '--sort=name', ...flags, '-c', '.'])).bytes];
  const pax = () => pack('--format=pax', '--xattrs', '--pax-option=delete=atime,delete=ctime');
  await runOk('touch', ['-d', '@1.25', `${root}/ping`]);
  const before = await pax();
  expect((await compare(before, await pack('--format=gnu'), { ignoreTimestamps: true })).causes).toMatchObject([
    { id: 'tar-format' },
  ]);
  expect((await compare(before, await pack('--format=gnu'), { semantic: true })).equal).toBe(true);
  await runOk('touch', ['-d', '@1.5', `${root}/ping`]);
  await runOk(peer('setcap'), ['cap_net_raw+ep', `${root}/ping`]);
  expect(summaryOf(await compare(before, await pax()))).toEqual({ '/ping': 'xattrs time' });
});
