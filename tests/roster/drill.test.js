// The guide docs/guides/stolen-key.md, command for command, with a thief in between.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  copyImage,
  imageStatus,
  loadArchive,
  prepareArchive,
  signImage,
  upgradeImage,
  verifyLocal,
} from '../../src/index.ts';
import { ROSTER_TAG } from '../../src/oci/evidence-tags.ts';
import { updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { refusal } from '../client/releases.js';
import { CLI, PROJECT, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { makeKey } from '../support/signing.js';

const guide = readFileSync(join(PROJECT, 'docs/guides/stolen-key.md'), 'utf8');
const blocks = [...guide.matchAll(/^```sh\n(.*?)^```/gms)].map(([, commands]) => commands);

// The one difference from the guide: there is no transparency log here.
const SHIM = `sandseal() { case $1 in roster) ;; *) set -- "$@" --no-tlog ;; esac; "${process.execPath}" "${CLI}" "$@"; }`;

test('a release key and a root key are stolen, and an online and an air-gapped client recover', async () => {
  const [setUp, edit, rotate, releaseAgain, upgrade, prepare, load, ...more] = blocks;
  expect(more).toEqual([]);
  const registry = await mockRegistry();
  onTestFinished(() => registry.close());
  const REPO = `${registry.host}/acme/sandbox`;
  const cwd = tempDir();
  for (const name of ['alice', 'bob', 'carol', 'release', 'release-2']) {
    const { key, pub } = makeKey();
    copyFileSync(key, join(cwd, `${name}.key`));
    copyFileSync(pub, join(cwd, `${name}.pub`));
  }
  const [maintainer, online, airGapped] = [0, 1, 2].map(() => ({ home: tempDir(), engine: 'none' }));
  const variables = { REPO, SANDSEAL_ENGINE: 'none' };
  const type = (commands, { home }) =>
    runOk('bash', ['-ec', `${SHIM}\n${commands}`], { cwd, env: { ...variables, SANDSEAL_HOME: home } });
  const trust = { image: REPO, roster: join(cwd, '1.root.json'), tlog: false };
  const release = async (label, sequence) => {
    const { digest } = await makeImage(REPO, { layers: [{ label }] });
    await signImage({ image: REPO, key: join(cwd, 'release.key'), tlog: false, sequence });
    const { output: file } = await prepareArchive({ ...trust, output: join(cwd, `${label}.tar`) }, maintainer);
    await upgradeImage(trust, online);
    await loadArchive({ ...trust, file }, airGapped);
    return digest;
  };

  await type(setUp, maintainer);
  writeFileSync(trust.roster, readFileSync(join(cwd, 'roster/metadata/1.root.json')));
  variables.GOOD = await release('good');
  variables.STOLEN = await release('stolen', Number.MAX_SAFE_INTEGER);
  const replay = `oci:${tempDir()}`;
  await copyImage({ source: REPO, destination: replay });
  const oldRoster = await updateStore(parseReference(REPO), {}, (store) => store.getManifest(ROSTER_TAG));

  await type(edit + rotate + releaseAgain, maintainer);
  await type(upgrade, online);
  await type(prepare, maintainer);
  await type(load, airGapped);
  for (const client of [online, airGapped]) {
    expect((await verifyLocal(trust, client)).digest).toBe(variables.GOOD);
    expect((await imageStatus({}, client)).images[0].mark.sequence).toBeLessThan(Date.now() / 1000 + 1);
  }

  const replayed = refusal('ROSTER_ROLLBACK');
  await updateStore(parseReference(REPO), {}, (store) => store.putManifest(oldRoster, ROSTER_TAG));
  await expect(upgradeImage(trust, online)).rejects.toMatchObject(replayed);
  await expect(upgradeImage({ ...trust, image: replay, name: REPO }, online)).rejects.toMatchObject(replayed);
  await expect(loadArchive({ ...trust, file: join(cwd, 'stolen.tar') }, airGapped)).rejects.toMatchObject(replayed);
}, 120_000);
