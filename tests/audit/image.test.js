// Auditing an image by its own dpkg database.
import { expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { paragraphOf } from '../support/apt-archive.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { BOTH, FEED, fileWith, packageOf, rowsOf, SUITES, startDebian } from './debian.js';

const debian = await startDebian();
const feed = fileWith(FEED);

const STATUS = 'var/lib/dpkg/status';
const record = (name, version, more) =>
  paragraphOf({ Package: name, Status: 'install ok installed', Version: version, ...more });
const [OLD, NEW] = ['3.5-1', '3.5-1+deb13u2'].map((version) => record('libtls', version, { Source: 'tls' }));
const TRIXIE = { 'usr/lib/os-release': 'ID=debian\nVERSION_CODENAME=trixie\n' };

async function auditLayers(layers, on = debian) {
  const reference = `oci:${tempDir()}`;
  await makeImage(reference, { layers, platforms: ['linux/amd64'] });
  return on.audit(reference, { feed });
}

test('a built image gives the findings of its lock, on every platform', async () => {
  for (const spec of [{}, BOTH]) {
    const dir = await debian.locked({ ...spec, platforms: ['linux/amd64', 'linux/arm64'] });
    const reference = `oci:${tempDir()}`;
    const { digest } = await buildImage({ dir, output: reference, mirrors: [debian.url] }, debian.context());
    for (const options of [{ feed }, { platforms: ['arm64'] }]) {
      const { findings, fixesWaiting, notes } = await debian.audit(dir, options);
      expect(await debian.audit(reference, options)).toMatchObject({ digest, findings, fixesWaiting, notes });
    }
    await expect(debian.audit(reference, { platforms: ['s390x'] })).rejects.toMatchObject({ code: 'BAD_PLATFORM' });
  }
});

test.each([
  ['one layer', [{ ...TRIXIE, [`./${STATUS}`]: OLD }], true],
  ['an upgrade in a later layer', [{ ...TRIXIE, [STATUS]: OLD }, { [STATUS]: NEW }, { app: '' }], false],
  ['a downgrade in a later layer', [{ ...TRIXIE, [STATUS]: NEW }, { [STATUS]: OLD }], true],
  [
    'a removed package',
    [
      {
        ...TRIXIE,
        [STATUS]: `${record('app', '1.0')}\n${OLD.replace('install ok installed', 'deinstall ok config-files')}`,
      },
    ],
    false,
  ],
  [
    'a distroless database',
    [
      {
        'etc/os-release': 'ID="debian"\nVERSION_ID="13"',
        [`${STATUS}.d/tls`]: OLD,
        [`${STATUS}.d/tls.md5sums`]: 'x y',
      },
      { [STATUS]: record('app', '1.0') },
    ],
    true,
  ],
  [
    'a record that was whited out',
    [
      { ...TRIXIE, [`${STATUS}.d/a`]: OLD },
      { [`${STATUS}.d/.wh.a`]: '', [`${STATUS}.d/b`]: NEW },
    ],
    false,
  ],
  [
    'an opaque folder',
    [
      { ...TRIXIE, [`${STATUS}.d/a`]: OLD },
      { [`${STATUS}.d/b`]: NEW, [`${STATUS}.d/.wh..wh..opq`]: '' },
    ],
    false,
  ],
  ['no os-release', [{ [STATUS]: record('libtls', '3.5-1+deb13u1', { Source: 'tls' }) }], true],
  ['a library that has changed its name', [{ ...TRIXIE, [STATUS]: OLD.replace('libtls', 'libtls0') }], true],
])("another's image with %s", async (_name, layers, fixesWaiting) => {
  expect(await auditLayers(layers)).toMatchObject({ release: 'trixie', fixesWaiting, notCovered: [] });
});

test('what Debian does not have is not covered', async () => {
  const status = [record('app', '1.0'), record('tool', '1'), record('libtls', '9-1vendor1', { Source: 'tls' })].join(
    '\n',
  );
  const result = await auditLayers([{ ...TRIXIE, [STATUS]: status }]);
  expect([result.notCovered.map(({ name }) => name), rowsOf(result)]).toEqual([
    ['tool', 'libtls'],
    ['CVE-2026-5000 open null'],
  ]);
});

test("another's image is compared with the updates suite too", async () => {
  const update = packageOf('libtls', 'tls', [['3.5-1+deb13u3', '']]);
  const own = await startDebian({ ...SUITES, 'trixie-updates': [update] });
  expect(rowsOf(await auditLayers([{ ...TRIXIE, [STATUS]: NEW }], own))[0]).toBe('CVE-2026-3000 fixable 3.5-1+deb13u3');
});

test.each([
  ['NO_DATABASE', [{ hello: 'world' }]],
  ['NO_DATABASE', [{ ...TRIXIE, [STATUS]: '' }]],
  ['NO_DATABASE', [{ ...TRIXIE, [STATUS]: NEW }, { 'var/lib/.wh.dpkg': '' }]],
  ['NO_DATABASE', [{ ...TRIXIE, [STATUS]: NEW }, [{ path: STATUS, type: 'symlink', linkTarget: '/other' }]]],
  ['NOT_DEBIAN', [{ 'etc/os-release': 'ID=ubuntu\nVERSION_CODENAME=noble', [STATUS]: NEW }]],
  ['NOT_DEBIAN', [{ ...TRIXIE, [STATUS]: record('tool', '1') }]],
  ['UNKNOWN_RELEASE', [{ [STATUS]: OLD }]],
  ['END_OF_LIFE', [{ 'etc/os-release': 'ID=debian\nVERSION_ID="9"', [STATUS]: OLD }]],
])('%s is exit 3 (%#)', async (code, layers) => {
  await expect(auditLayers(layers)).rejects.toMatchObject({ code, exitCode: 3 });
});

test.each([
  ['BAD_REFERENCE', () => 'no/such/folder'],
  ['NO_LOCK', () => tempDir()],
])('%s is bad input', async (code, target) => {
  await expect(debian.audit(target())).rejects.toMatchObject({ code, exitCode: 2 });
});
