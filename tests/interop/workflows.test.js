// The workflows that `init` writes, run from a commit to a client's upgrade in a repository that has none of our source.
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packageOf } from '../audit/debian.js';
import { readYaml, runWorkflow } from '../support/actions-runner.js';
import { startAptArchive } from '../support/apt-archive.js';
import { attestAction } from '../support/attest-action.js';
import { PROJECT, run, runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { commitAll, git } from '../support/git.js';
import { runPipeline } from '../support/gitlab-runner.js';
import { npmEnv, peer, startRegistry } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';
import { startSoftHsm } from '../support/softhsm.js';
import { SOURCE } from '../support/statements.js';

test.skipIf(!peer('actionlint'))('actionlint passes on our workflows, and on those that init writes', async () => {
  const project = tempDir();
  await sandsealOk(['init', project, '--name', 'registry.example/acme/app']);
  // actionlint checks the calls of local actions and workflows only inside a checkout.
  await git(project, 'init', '-q');
  for (const cwd of [PROJECT, project]) {
    const files = readdirSync(join(cwd, '.github/workflows')).map((name) => `.github/workflows/${name}`);
    expect(await run(peer('actionlint'), files, { cwd })).toMatchObject({ code: 0, stdout: '' });
  }
});

const PEERS = ['docker-registry', 'htpasswd', 'docker', 'softhsm2-util', 'git', 'jq'];
const LOGIN = { REGISTRY_USER: 'ci', REGISTRY_PASSWORD: 'secret' };

describe.skipIf(!PEERS.every(peer))('from a commit to a client', () => {
  let registry, sigstore, archive, hsm, cli, jobEnv, ownEnv;
  afterAll(() => registry?.stop());

  /** A sandseal that trusts the stand-ins' keys in place of Debian's and Sigstore's. `init` pins a copy of it. */
  function packageForStandIns() {
    const root = tempDir();
    for (const name of ['package.json', 'LICENSE', 'dist', 'data', 'policies']) {
      cpSync(join(PROJECT, name), join(root, name), { recursive: true });
    }
    symlinkSync(join(PROJECT, 'node_modules'), join(root, 'node_modules'));
    for (const name of ['debian', 'debian-security']) cpSync(archive.keyring, join(root, `data/debian/${name}.asc`));
    cpSync(sigstore.trustedRoot, join(root, 'data/sigstore/trusted_root.json'));
    return join(root, 'dist/cli.js');
  }

  beforeAll(async () => {
    const passwords = (await runOk(peer('htpasswd'), ['-niB', '-C4', 'ci'], { input: 'secret' })).stdout;
    const auth = { htpasswd: { realm: 'test', path: join(tempDir({ passwords }), 'passwords') } };
    [registry, sigstore, archive] = await Promise.all([startRegistry({ auth }), startSigstore(), startAptArchive()]);
    const midnight = new Date().toISOString().slice(0, 10);
    for (const suite of ['trixie', 'trixie-updates', 'trixie-security']) {
      const root = `/archive/${suite.endsWith('security') ? 'debian-security' : 'debian'}/${midnight.replaceAll('-', '')}T000000Z`;
      const packages = suite === 'trixie' ? [{ name: 'base-files' }, { name: 'tool' }] : [];
      await archive.publish(suite, packages, { root, date: Date.parse(midnight) - 1000 });
      await archive.publish(suite, packages, { date: Date.parse(midnight) - 1000 });
    }
    hsm = startSoftHsm();
    await hsm.addToken('spare', '111111');
    await hsm.addToken('release', '222222');
    cli = packageForStandIns();
    const debian = { SANDSEAL_SNAPSHOT_URL: archive.origin, SANDSEAL_MIRROR: archive.url, SANDSEAL_RETRIES: '0' };
    // `docker login` needs no daemon, and must not find the machine's.
    jobEnv = { ...npmEnv(), ...debian, REGISTRY_AUTH_FILE: '', DOCKER_HOST: `unix://${tempDir()}/absent` };
    const logins = JSON.stringify({ auths: { [registry.host]: { username: 'ci', password: 'secret' } } });
    ownEnv = { ...debian, ...hsm.env, REGISTRY_AUTH_FILE: join(tempDir({ logins }), 'logins'), SANDSEAL_PIN: '222222' };
  });

  /** What `init` wrote, with the token's key. `sandseal` runs a command there as the maintainer. */
  async function newProject(alias, ...flags) {
    const [origin, name] = [tempDir(), `${registry.host}/acme/${alias}`];
    const sandseal = (args, env) =>
      runOk(process.execPath, [cli, ...args], { cwd: origin, env: { ...ownEnv, ...env } });
    await sandseal(['init', '--name', name, '--package', 'tool', ...flags]);
    writeFileSync(join(origin, 'keys/release.pub'), (await sandseal(['key', 'public', 'pkcs11:token=release'])).stdout);
    await git(origin, 'init', '-qb', 'main');
    const release = ['release', alias, '--source', `images/${alias}`, '--rekor-url', sigstore.log.url, '--yes'];
    return {
      origin,
      name,
      sandseal,
      tags: async () => (await sandseal(['image', 'list-remote-tags', name])).stdout.match(/^(?!sha256-).+/gm),
      release: (token, ...more) => sandseal([...release, '--key', `pkcs11:${token}`, '--json', ...more]),
      upgrade: async () => (await sandseal(['image', 'upgrade', '--json'], { SANDSEAL_HOME: tempDir() })).json.digest,
    };
  }

  async function addProvenanceKey({ origin, sandseal }) {
    await sandseal(['key', 'generate', '--output', 'keys/provenance'], { COSIGN_PASSWORD: 'open' });
    return { PROVENANCE_KEY: readFileSync(join(origin, 'keys/provenance.key'), 'utf8'), PROVENANCE_PASSWORD: 'open' };
  }

  /** Publishes a roster that lists a freshness key, and returns the secret for it. */
  async function addRoster({ origin, name, sandseal }) {
    const [root, freshness] = [makeKey(), makeKey()];
    mkdirSync(join(origin, 'roster'));
    const roles = { root: root.pub, release: '../keys/release.pub', freshness: freshness.pub };
    const tables = Object.entries(roles).map(([role, key]) => `[${role}]\nkeys = ["${key}"]\n`);
    writeFileSync(join(origin, 'roster/roster.toml'), `name = "${name}"\n${tables.join('')}`);
    await sandseal(['roster', 'sign', 'roster', '--key', root.key]);
    await sandseal(['roster', 'publish', 'roster']);
    return { FRESHNESS_KEY: readFileSync(freshness.key, 'utf8') };
  }

  const rosterOf = async ({ name, sandseal }) =>
    (await sandseal(['image', 'get-manifest', `${name}:sandseal-roster`])).stdout;

  describe('on GitHub', () => {
    let project, origin, commit, digest;
    function runOn(workflow, sha, { event, secrets = LOGIN, vars = {} } = {}) {
      const github = { sha, event, ref: SOURCE.ref, repository: 'acme/app', actor: 'ci', token: 'secret' };
      const actions = { 'actions/attest-build-provenance': attestAction(sigstore) };
      return runWorkflow(workflow, { origin, scope: { github, vars, secrets }, env: jobEnv, actions });
    }

    beforeAll(async () => {
      project = await newProject('app');
      origin = project.origin;
      commit = await commitAll(origin);
    });

    test("the job's token does not go to another registry, even one that would take it", async () => {
      await expect(runOn('nightly.yml', commit, { secrets: {} })).rejects.toThrow(
        /exited 1:\n::error::Set the secrets/,
      );
    });

    test('the nightly pushes a dated tag with provenance, and not latest', async () => {
      expect(await runOn('nightly.yml', commit)).toContain('Could not audit');
      expect(await project.tags()).toEqual([expect.stringMatching(new RegExp(`^\\d{8}-g${commit.slice(0, 12)}$`))]);
    });

    test("a maintainer accepts the action's attestation, and signs with one of two tokens", async () => {
      await expect(project.release('id=%02')).rejects.toThrow(/exited 2.*(spare.*release|release.*spare)/s);
      await expect(project.release('token=spare')).rejects.toThrow(/not among the keys/);
      const { json } = await project.release('token=release', '--output', 'signatures/first');
      const builder = `${SOURCE.repository}/.github/workflows/nightly-image.yml@${SOURCE.ref}`;
      const provenance = { ...SOURCE, commit, builder, format: 'bundle' };
      expect(json).toMatchObject({ status: 'signed', provenance, platforms: { length: 2 } });
      expect(await project.tags()).not.toContain('latest');
      digest = json.digest;
    });

    test('the pull request is checked, the merge is published, and a client installs it', async () => {
      const merged = await commitAll(origin);
      await runOn('check-signatures.yml', merged, { event: { pull_request: { base: { sha: commit } } } });
      await runOn('publish-signatures.yml', merged, { event: { before: commit } });
      expect(await project.upgrade()).toBe(digest);
    });

    test("the nightly's summary says when a release is due", async () => {
      const [step] = readYaml(origin, '.github/workflows/nightly-image.yml').jobs.audit.steps.filter(({ run }) => run);
      const summarise = async () => {
        const summary = join(tempDir(), 'summary');
        const env = { ...ownEnv, SOURCE: 'images/app', REPOSITORY: project.name, GITHUB_STEP_SUMMARY: summary };
        const script = `sandseal() { node '${cli}' "$@" --no-feed; }\n${step.run}`;
        const { stdout } = await runOk('bash', ['-eo', 'pipefail', '-c', script], { cwd: origin, env });
        return stdout + readFileSync(summary, 'utf8');
      };
      expect(await summarise()).toMatch(/^## No release is due/);
      const changes = [
        ['1.1', 'CVE-2026-1234'],
        ['1.0', ''],
      ];
      await archive.publish('trixie-security', [packageOf('tool', 'tool', changes)], { date: Date.now() });
      expect(await summarise()).toMatch(/^::warning::.*\n## A release is due[\s\S]*CVE-2026-1234/);
    });

    test('a roster with a freshness key is refreshed, and fails the job without that key', async () => {
      const secrets = { ...LOGIN, ...(await addRoster(project)) };
      const [sha, before] = [await commitAll(origin), await rosterOf(project)];
      await expect(runOn('refresh-rosters.yml', sha)).rejects.toThrow(/exited 1:.*FRESHNESS_KEY/s);
      await runOn('refresh-rosters.yml', sha, { secrets });
      expect(await rosterOf(project)).not.toBe(before);
      await git(origin, 'rm', '-rq', 'roster');
    });

    test('with a key for provenance and the variables set, a spec without platforms goes where they say', async () => {
      const secrets = { ...LOGIN, ...(await addProvenanceKey(project)) };
      const edit = (path, ...change) =>
        writeFileSync(join(origin, path), readFileSync(join(origin, path), 'utf8').replace(...change));
      edit('sandseal.toml', /^# (keys|tlog) /gm, '$1 ');
      edit('sandseal.toml', `${registry.host}/acme`, `${registry.host}/other`);
      edit('images/app/image.toml', /^platforms.*/m, '');
      const vars = { IMAGE_PREFIX: `${registry.host}/other`, PLATFORMS: 'linux/arm64' };
      await runOn('nightly.yml', await commitAll(origin), { secrets, vars });
      expect((await project.release('token=release', '--dry-run')).json).toMatchObject({
        name: `${registry.host}/other/app`,
        provenance: { builder: 'urn:sandseal:builder:local', workflow: SOURCE.workflow },
        platforms: [{ platform: 'linux/arm64' }],
      });
      await git(origin, 'checkout', commit, 'sandseal.toml');
    });

    test('a pull request that brings its own key fails the check', async () => {
      const event = { pull_request: { base: { sha: await commitAll(origin) } } };
      const stranger = makeKey();
      const signing = ['--key', stranger.key, '--output', 'signatures/second one', ...sigstore.signingFlags];
      await project.sandseal(['sign', 'app', ...signing]);
      cpSync(stranger.pub, join(origin, 'keys/release.pub'));
      const checking = runOn('check-signatures.yml', await commitAll(origin), { event });
      await expect(checking).rejects.toThrow(/second one.*does not match any trusted key/s);
    });
  });

  test('on GitLab: a nightly, a release, its merge request, a fresh roster and a client', async () => {
    const CI_PROJECT_URL = 'https://git.example/acme/lab';
    const project = await newProject('lab', '--ci', 'gitlab', '--repository', CI_PROJECT_URL);
    const { origin } = project;
    const secrets = await addProvenanceKey(project);
    const ownRegistry = { CI_REGISTRY: registry.host, CI_REGISTRY_USER: 'ci', CI_REGISTRY_PASSWORD: 'secret' };
    const runOn = (jobs, CI_COMMIT_SHA, more) => {
      const env = { ...jobEnv, ...ownRegistry, CI_PROJECT_URL, CI_COMMIT_BRANCH: 'main', CI_COMMIT_SHA, ...more };
      return runPipeline(jobs, { origin, env, secrets });
    };
    const commit = await commitAll(origin);
    await runOn(['build', 'rebuild', 'push'], commit);
    const { json } = await project.release('token=release', '--output', 'signatures/first');
    expect(json.provenance).toMatchObject({ repository: CI_PROJECT_URL, workflow: '.gitlab-ci.yml', commit });

    Object.assign(secrets, await addRoster(project));
    const [merged, roster] = [await commitAll(origin), await rosterOf(project)];
    const change = { CI_MERGE_REQUEST_DIFF_BASE_SHA: commit, CI_COMMIT_BEFORE_SHA: '0'.repeat(40) };
    await runOn(['check-signatures', 'publish-signatures', 'refresh-rosters'], merged, change);
    expect(await project.upgrade()).toBe(json.digest);
    expect(await rosterOf(project)).not.toBe(roster);
    await expect(runOn(['push'], merged, { CI_REGISTRY: 'registry.example' })).rejects.toThrow(
      /exited 1:.*Set it to a login/s,
    );

    appendFileSync(join(origin, 'ci/sandseal.tgz'), '\0');
    await expect(runOn(['build'], await commitAll(origin))).rejects.toThrow(/exited 1:.*does not have the SHA-256/s);
  });
});
