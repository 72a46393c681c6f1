import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { originUrl } from '../../src/build/git.ts';
import { attestImage, buildImage, checkProvenance, lockImage } from '../../src/index.ts';
import { findProgram } from '../../src/io/subprocess.ts';
import { claimsOf, SLSA_TYPES } from '../../src/trust/verify/provenance/claims.ts';
import { startAptArchive } from '../support/apt-archive.js';
import { sandseal } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { commitAll, git } from '../support/git.js';
import { makeImage } from '../support/images.js';
import { SPEC } from '../support/nightly.js';
import { makeKey } from '../support/signing.js';

const name = 'registry.example/acme/app';

describe.skipIf(!findProgram('git', {}))('build with provenance', () => {
  let archive;
  beforeAll(async () => {
    archive = await startAptArchive({ trixie: [{ name: 'tool' }] });
  });

  async function newProject() {
    const root = tempDir({ 'images/app/image.toml': SPEC });
    const [dir, out] = [join(root, 'images/app'), tempDir()];
    const [image, predicate] = [`oci:${out}/image`, join(out, 'provenance.json')];
    await git(root, 'init', '-qb', 'main');
    const commit = await commitAll(root);
    await lockImage({ dir, ...archive.options });
    const build = async (given, env) => {
      const options = { dir, output: image, mirrors: [archive.url], provenance: { output: predicate, ...given } };
      await buildImage(options, { env: { ...process.env, GITLAB_CI: '', ...env } });
      return claimsOf({ predicateType: SLSA_TYPES.v1, predicate: JSON.parse(readFileSync(predicate, 'utf8')) });
    };
    return { root, dir, out, image, predicate, commit, build };
  }

  test('the shipped policy accepts it, and attest signs it for no other image', async () => {
    const { image, predicate, commit, build } = await newProject();
    await build();
    const { key, pub } = makeKey();
    const statement = { name, predicate, type: 'slsaprovenance1', key, tlog: false };
    await attestImage({ image, ...statement });
    const wanted = { image, name, keys: [pub], tlog: false, repository: `https://${name}`, ref: 'main', commit };
    expect(await checkProvenance(wanted)).toMatchObject({ workflow: './images/app', policy: 'policies/slsa-v1.cue' });
    await expect(checkProvenance({ ...wanted, ref: 'other' })).rejects.toMatchObject({ code: 'POLICY_FAILED' });

    const other = `oci:${tempDir()}`;
    await makeImage(other);
    await expect(attestImage({ image: other, ...statement })).rejects.toMatchObject({ code: 'WRONG_SUBJECT' });
  });

  test('options come before the job, and the job before git', async () => {
    const { root, build } = await newProject();
    await git(root, 'remote', 'add', 'origin', 'https://git.example/from/git');
    expect(await build()).toMatchObject({ repository: 'https://git.example/from/git', ref: 'refs/heads/main' });
    const job = {
      GITLAB_CI: 'true',
      CI_PROJECT_URL: 'https://git.example/job',
      CI_COMMIT_TAG: 'v1',
      CI_CONFIG_PATH: 'a.yml',
    };
    expect(await build({}, job)).toMatchObject({
      repository: job.CI_PROJECT_URL,
      ref: 'refs/tags/v1',
      workflow: './a.yml',
    });
    const given = { repository: 'https://git.example/given', ref: 'refs/heads/x', workflow: 'ci/x' };
    expect(await build(given, job)).toMatchObject(given);
  });

  test('it replaces neither the image nor the lock', async () => {
    const { dir, out } = await newProject();
    const file = join(out, 'image.tar');
    for (const output of [file, `${out}/./image.tar`, join(dir, 'image.lock'), join(dir, 'image.toml')]) {
      const options = { dir, output: `oci-archive:${file}`, mirrors: [archive.url], provenance: { output } };
      await expect(buildImage(options)).rejects.toMatchObject({ code: 'BAD_PATH' });
    }
    expect(existsSync(file)).toBe(false);
  });

  test('what has no commit or no branch is refused before anything is built', async () => {
    const { root, dir, out, build } = await newProject();
    await git(root, 'checkout', '-q', '--detach');
    await expect(build()).rejects.toMatchObject({ code: 'USAGE', hint: expect.stringContaining('--ref') });
    appendFileSync(join(dir, 'notes'), 'new');
    await expect(build({ ref: 'main' })).rejects.toMatchObject({ code: 'UNKNOWN_COMMIT' });
    expect(existsSync(join(out, 'image'))).toBe(false);
    const commit = await commitAll(root);
    expect(await build({ ref: 'main' })).toMatchObject({ commit, ref: 'refs/heads/main' });
  });

  test.each([
    ['git@git.example:acme/app.git', 'https://git.example/acme/app'],
    ['ssh://git@git.example:2222/acme/app.git/', 'https://git.example/acme/app'],
    ['https://me:hunter2@git.example:8443/acme/app.git?token=x', 'https://git.example:8443/acme/app'],
    ['/srv/git/app.git', undefined],
    ['file:///srv/git/app.git', undefined],
    ['C:\\git\\app', undefined],
  ])('the remote %s is %s', async (remote, url) => {
    const dir = tempDir();
    await git(dir, 'init', '-q');
    await git(dir, 'remote', 'add', 'origin', remote);
    expect(await originUrl(dir, {})).toBe(url);
  });
});

test.each([
  [['--ref', 'main'], /Add --provenance/],
  [['--provenance', 'p.json', '--ref', ''], /must not be empty/],
  [['--provenance', 'p.json', '--all'], /cannot be used with/],
])('build %j is a usage error', async (flags, message) => {
  const result = await sandseal(['build', '-o', 'oci:out', ...flags], { cwd: tempDir() });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});
