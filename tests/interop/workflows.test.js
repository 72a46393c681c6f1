// The workflow files, run from a commit to a client's upgrade, against a real registry and the Sigstore stand-in.
import { chmodSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { attestImage } from '../../src/trust/sign/attest.ts';
import { packageOf } from '../audit/debian.js';
import { readWorkflow, runWorkflow } from '../support/actions-runner.js';
import { startAptArchive } from '../support/apt-archive.js';
import { CLI, PROJECT, run, runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { SPEC } from '../support/nightly.js';
import { peer, startRegistry } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';
import { startSoftHsm } from '../support/softhsm.js';
import { generatorPredicate, runToken, SOURCE } from '../support/statements.js';

const WORKFLOWS = readdirSync(join(PROJECT, '.github/workflows'));

test.skipIf(!peer('actionlint'))('actionlint passes', async () => {
  const files = WORKFLOWS.map((name) => `.github/workflows/${name}`);
  expect(await run(peer('actionlint'), files, { cwd: PROJECT })).toMatchObject({ code: 0, stdout: '' });
});

test.each(WORKFLOWS)('%s pins its actions, and lets no build or pull request write', (name) => {
  const workflow = readWorkflow(name);
  for (const job of Object.values(workflow.jobs).filter(({ steps }) => steps)) {
    for (const { uses = './', run = '' } of job.steps) {
      expect(uses).toMatch(/^\.\/|@[0-9a-f]{40}$/);
      expect(run).not.toContain('${{');
    }
    const writes = Object.values(job.permissions ?? workflow.permissions).includes('write');
    expect(writes).toBe(job.steps.some(({ run }) => /sandseal (push|publish)/.test(run)));
  }
});

describe.skipIf(!['docker-registry', 'softhsm2-util', 'git', 'jq'].every(peer))('from a commit to a client', () => {
  let registry, repository, origin, sigstore, archive, hsm, env, commit;
  const git = async (...args) =>
    (
      await runOk('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.org', ...args], { cwd: origin })
    ).stdout.trim();
  const commitAll = async () => {
    await git('add', '-A');
    await git('commit', '-qm', 'Change');
    return git('rev-parse', 'HEAD');
  };
  const tags = async () => (await sandsealOk(['image', 'list-remote-tags', repository])).stdout.split('\n');
  const inOrigin = (args, more) => runOk('sandseal', args, { cwd: origin, env: { ...env, ...more } });
  afterAll(() => registry?.stop());

  function generator({ uses, image, digest }) {
    const builder = `https://github.com/${uses.replace('@', '@refs/tags/')}`;
    const signing = { ...sigstore.signing, identityToken: runToken(builder, { ...SOURCE, commit }), format: 'classic' };
    const predicate = generatorPredicate({ ...SOURCE, commit, builder });
    return attestImage({ image: `${image}@${digest}`, predicate, type: 'slsaprovenance', ...signing });
  }

  function runOn(workflow, sha, event) {
    const github = { sha, event, ref: SOURCE.ref, repository: 'acme/app', actor: 'ci', token: 'unused' };
    const scope = { github, vars: { IMAGE_PREFIX: `${registry.host}/acme` }, matrix: { image: 'app' } };
    return runWorkflow(workflow, { origin, scope, env, generator });
  }

  beforeAll(async () => {
    [registry, sigstore, archive, hsm] = await Promise.all([
      startRegistry(),
      startSigstore(),
      startAptArchive(),
      startSoftHsm(),
    ]);
    repository = `${registry.host}/acme/app`;
    const midnight = new Date().toISOString().slice(0, 10);
    const root = `/archive/debian/${midnight.replaceAll('-', '')}T000000Z`;
    await archive.publish('trixie', [{ name: 'tool' }], { root, date: Date.parse(midnight) - 1000 });
    await hsm.addToken('spare', '111111');
    await hsm.addToken('release', '222222');
    const { stdout: publicKey } = await sandsealOk(['key', 'public', 'pkcs11:token=release'], { env: hsm.env });
    origin = tempDir({
      'package.json': '{"version": "1.2.3"}',
      'images/app/image.toml': SPEC,
      'release.pub': publicKey,
      'sandseal.toml': `[image.app]\nname = "${repository}"\nkeys = ["release.pub"]\ntrusted-root = "${sigstore.trustedRoot}"
[image.app.provenance]\nrepository = "acme/app"\nworkflow = "nightly.yml"\nref = "main"\n`,
    });
    // The stand-in archive has a key of its own, and no environment variable can add one.
    const bin = tempDir({
      sandseal: `#!/bin/bash\ncase $1 in lock|reproduce|release) set -- "$@" --keyring '${archive.keyring}';; audit) set -- "$@" --keyring '${archive.keyring}' --mirror '${archive.url}' --no-feed;; esac\nexec '${process.execPath}' '${CLI}' "$@"\n`,
    });
    chmodSync(join(bin, 'sandseal'), 0o755);
    env = { ...hsm.env, PATH: `${bin}:${process.env.PATH}`, SANDSEAL_SNAPSHOT_URL: archive.origin };
    await git('init', '-qb', 'main');
    commit = await commitAll();
  });

  test('the nightly pushes a dated tag with provenance, and not latest', async () => {
    expect(await runOn('nightly.yml', commit)).toContain('Could not audit');
    const imageTags = (await tags()).filter((tag) => tag && !tag.startsWith('sha256-'));
    expect(imageTags).toEqual([expect.stringMatching(new RegExp(`^\\d{8}-1\\.2\\.3-g${commit.slice(0, 12)}$`))]);
  });

  const release = (...more) => [
    'release',
    'app',
    '--source',
    'images/app',
    '--rekor-url',
    sigstore.log.url,
    '--yes',
    ...more,
  ];
  let digest;

  test('a maintainer signs with one of two tokens', async () => {
    const pin = { SANDSEAL_PIN: '222222' };
    await expect(inOrigin(release('--key', 'pkcs11:id=%02'), pin)).rejects.toThrow(
      /exited 2.*(spare.*release|release.*spare)/s,
    );
    await expect(inOrigin(release('--key', 'pkcs11:token=spare'), pin)).rejects.toThrow(/not among the keys/);
    const { json } = await inOrigin(
      release('--key', 'pkcs11:token=release', '--output', 'signatures/first', '--json'),
      pin,
    );
    expect(json).toMatchObject({ status: 'signed', provenance: { commit }, platforms: { length: 2 } });
    expect(await tags()).not.toContain('latest');
    digest = json.digest;
  });

  test('the pull request is checked, the merge is published, and a client installs it', async () => {
    const merged = await commitAll();
    await runOn('check-signatures.yml', merged, { pull_request: { base: { sha: commit } } });
    await runOn('publish-signatures.yml', merged, { before: commit });
    const client = { SANDSEAL_HOME: tempDir() };
    expect((await inOrigin(['image', 'upgrade', '--json'], client)).json.digest).toBe(digest);
    await inOrigin(['image', 'verify-local', '--offline'], client);
  });

  test("the nightly's summary says when a release is due", async () => {
    const [step] = readWorkflow('nightly-image.yml').jobs.audit.steps.filter(({ run }) => run);
    const summarise = async () => {
      const summary = join(tempDir(), 'summary');
      const job = { ...env, SOURCE: 'images/app', REPOSITORY: repository, GITHUB_STEP_SUMMARY: summary };
      const { stdout } = await runOk('bash', ['-eo', 'pipefail', '-c', step.run], { cwd: origin, env: job });
      return stdout + readFileSync(summary, 'utf8');
    };
    await archive.publish('trixie', [{ name: 'tool' }], { date: Date.now() });
    await archive.publish('trixie-security', []);
    expect(await summarise()).toMatch(/^## No release is due/);
    await archive.publish('trixie-security', [
      packageOf('tool', 'tool', [
        ['1.1', 'CVE-2026-1234'],
        ['1.0', ''],
      ]),
    ]);
    expect(await summarise()).toMatch(/^::warning::.*\n## A release is due[\s\S]*CVE-2026-1234/);
  });

  test('a pull request that brings its own key fails the check', async () => {
    const base = await git('rev-parse', 'HEAD');
    const stranger = makeKey();
    await inOrigin([
      'sign',
      'app',
      '--key',
      stranger.key,
      '--output',
      'signatures/second one',
      ...sigstore.signingFlags,
    ]);
    writeFileSync(join(origin, 'release.pub'), readFileSync(stranger.pub));
    const checking = runOn('check-signatures.yml', await commitAll(), { pull_request: { base: { sha: base } } });
    await expect(checking).rejects.toThrow(/second one.*does not match any trusted key/s);
  });
});
