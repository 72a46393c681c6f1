import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { buildTwice } from '../../src/build/twice.ts';
import { lockedFolder, readImage } from '../support/builds.js';
import { sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';

const packages = [{ name: 'hello', files: { 'usr/bin/hello': 'hello' } }];

test('an image that does not vary is written as a single build writes it, from the present folder', async () => {
  const { dir, mirrors } = await lockedFolder({ packages, lock: { packer: 2 } });
  const once = await buildImage({ dir, mirrors, output: `oci:${tempDir()}` });
  const output = `oci:${tempDir()}`;
  const args = ['build', '--twice', '-o', output, '--mirror', mirrors[0], '--json'];
  const { json } = await sandsealOk(args, { cwd: dir });
  expect(json).toMatchObject({ digest: once.digest, tags: once.tags, reference: `${output}:${once.tags[0]}` });
  const { index, files } = await readImage(output);
  expect(index.body.annotations['dev.sandseal.packer']).toBe('2');
  expect(files['usr/bin/hello'].text).toBe('hello');
});

test('each file that varies is named with its package and a cause, and nothing is written', async () => {
  const database = {
    'var/lib/dpkg/info/mailer.list': '/etc\n/etc/mailer\n',
    'var/lib/dpkg/info/mailer.postinst': 'date >/etc/stamp',
    'var/lib/dpkg/info/fonts:amd64.list': '/etc\n/var/lib/fonts\n',
  };
  const runs = [
    {
      'etc/stamp': 'at 05:53\n',
      'etc/mailer/id': 'a\nqrs\n',
      'var/lib/fonts/x/list': 'a\nb\n',
      'opt/tmp.1': '',
      same: '',
    },
    { 'etc/stamp': 'at 05:56\n', 'etc/mailer/id': 'a\nxyz\n', 'var/lib/fonts/x/list': 'b\na\n', same: '' },
  ];
  const usedCache = [];
  const build = async ({ output, noCache }) => {
    usedCache.push(!noCache);
    const { digest, images } = await makeImage(output, {
      layers: [{ base: 'base' }, { ...runs.shift(), ...database }],
    });
    return { digest, platforms: [{ platform: 'linux/amd64', digest: images[0].digest }] };
  };
  const output = join(tempDir(), 'out');
  const error = await buildTwice(build, { dir: 'box', output: `oci:${output}` }, {}).catch((thrown) => thrown);
  expect([error.code, error.exitCode, existsSync(output), usedCache]).toEqual([
    'BUILD_VARIES',
    1,
    false,
    [true, false],
  ]);
  expect(error.message.split('\n').slice(1)).toEqual([
    'linux/amd64 has 4 varying files',
    '  /etc/mailer/id (mailer): line 2 has a random value',
    '  /etc/stamp (mailer): line 1 has the time of the build',
    '  /opt/tmp.1 (no package names it): only one build has this name',
    '  /var/lib/fonts/x/list (fonts): its lines come in another order',
  ]);
});
