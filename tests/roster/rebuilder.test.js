import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildImage, generateKey, lockImage, reproduceImage, signImage } from '../../src/index.ts';
import { NAME, refusal } from '../client/releases.js';
import { appWith, freshContext, hoursAgo, projectOf } from '../debian/project.js';
import { startAptArchive } from '../support/apt-archive.js';
import { sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { KEYS, keysOf, publishedProject } from './holders.js';

const SPEC = { suites: ['trixie'], platforms: ['linux/amd64', 'linux/arm64'] };
const debian = await startAptArchive({ trixie: appWith('1') });

async function releasedProject() {
  const project = await publishedProject({ rebuilders: keysOf('rita') });
  const [dir, context] = [projectOf(SPEC), freshContext()];
  await lockImage({ dir, date: hoursAgo(0), ...debian.options }, context);
  await buildImage({ dir, output: project.image, mirrors: [debian.url] }, context);
  await signImage({ image: project.image, name: NAME, key: KEYS.old.key, tlog: false });
  const asked = { reference: project.image, source: dir, name: NAME, attest: true, key: KEYS.rita.key, tlog: false };
  const reproduce = (more, own) => reproduceImage({ ...asked, ...debian.options, ...more }, { ...context, ...own });
  return { ...project, source: dir, reproduce };
}

test('a rebuilder attests only an image that was reproduced whole, and then it installs', async () => {
  const { reproduce, upgrade, image, source } = await releasedProject();
  await expect(reproduce({ platforms: ['linux/amd64'] })).rejects.toMatchObject({ code: 'USAGE' });
  await expect(reproduce({ attest: false })).rejects.toMatchObject({ code: 'USAGE' });
  const other = await reproduce({ source: projectOf({ ...SPEC, packages: ['lib'] }) });
  expect([other.reproduced, other.attestation]).toEqual([false, undefined]);
  await expect(upgrade()).rejects.toMatchObject(refusal('NOT_REBUILT'));

  const signing = ['--attest', '--key', KEYS.rita.key, '--name', NAME, '--no-tlog'];
  expect((await sandsealOk(['reproduce', image, '--source', source, ...debian.flags, ...signing])).stdout).toContain(
    'Attested',
  );
  expect((await upgrade()).status).toBe('installed');
});

test('a wrong key or password shows before the rebuild, and the right one is asked for once', async () => {
  const { reproduce } = await releasedProject();
  const output = join(tempDir(), 'locked');
  await generateKey({ output, password: 'right' });
  const events = [];
  const typing = (password) => ({
    env: { ...freshContext().env, COSIGN_PASSWORD: undefined },
    askSecret: async () => events.push('asked') && password,
    onProgress: ({ type }) => type === 'step' && events.push('step'),
  });
  await expect(reproduce({ key: KEYS.rita.pub }, typing())).rejects.toMatchObject({ code: 'BAD_KEY' });
  await expect(reproduce({ key: `${output}.key` }, typing('wrong'))).rejects.toMatchObject({ kind: 'invalid' });
  expect(events).toEqual(['asked']);
  expect((await reproduce({ key: `${output}.key` }, typing('right'))).attestation).toBeDefined();
  expect(events.filter((event) => event === 'asked')).toHaveLength(2);
});
