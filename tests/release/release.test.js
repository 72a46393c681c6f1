import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { findProgram } from '../../src/io/subprocess.ts';
import { getManifest } from '../../src/oci/operations.ts';
import { releaseImage } from '../../src/release/release.ts';
import { verifyImage } from '../../src/trust/verify/verify-image.ts';
import { sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { commitAll, git } from '../support/git.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { dayOf, SPEC, startProject } from '../support/nightly.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';
import { SOURCE } from '../support/statements.js';

const DAY_MS = 86_400_000;
const NEXT_COMMIT = 'abcdef0'.padEnd(40, '1');
const alice = makeKey();

async function start() {
  const registry = await mockRegistry();
  const repository = `${registry.host}/acme/app`;
  const project = await startProject(repository);
  const release = (more, context) =>
    releaseImage({ ...project.options, key: alice.key, yes: true, ...more }, { ...project.context, ...context });
  const isUntouched = async () => ![...registry.manifests.keys()].some((key) => /\|latest$|\.sig$/.test(key));
  const latest = async () => (await getManifest({ reference: repository })).digest;
  return { ...project, registry, repository, release, isUntouched, latest };
}

/** Serves the archive as the snapshot service had it `days` ago, and returns that date. */
async function snapshotOf(archive, days) {
  const date = new Date(Date.now() - days * DAY_MS).toISOString().replace(/\.\d+Z$/, 'Z');
  const root = `/archive/debian/${date.replace(/[-:]/g, '')}`;
  await archive.publish('trixie', [{ name: 'tool', version: '0.9' }], { root, date: Date.parse(date) - 1000 });
  return date;
}

test('the newest nightly of the commit is released, and the next release shows what changed', async () => {
  const { archive, nightly, release, repository, flags, latest } = await start();
  await nightly({ date: await snapshotOf(archive, 2), day: dayOf(Date.now() - 2 * DAY_MS) });
  const first = await nightly();
  expect(await release({ sequence: 1 })).toMatchObject({
    status: 'published',
    digest: first.digest,
    previous: undefined,
  });
  await verifyImage({ image: repository, keys: [alice.pub], tlog: false });

  await archive.publish('trixie', [{ name: 'tool', version: '1.1', Depends: 'lib' }, { name: 'lib' }]);
  const second = await nightly({ commit: NEXT_COMMIT });
  const { stdout } = await sandsealOk([
    'release',
    repository,
    ...flags,
    '--commit',
    NEXT_COMMIT,
    '--key',
    alice.key,
    '--yes',
  ]);
  expect(stdout).toMatch(
    /Reproduced linux\/amd64.*Reproduced linux\/arm64.*added +lib.*upgraded +tool 1\.0 -> 1\.1.*Released/s,
  );
  expect(await latest()).toBe(second.digest);
});

test('a dry run needs no key and writes nothing', async () => {
  const { nightly, flags, registry } = await start();
  const { image, digest } = await nightly();
  const before = registry.requests.length;
  const { json } = await sandsealOk(['release', image, ...flags, '--dry-run', '--json']);
  expect(json).toMatchObject({ status: 'checked', digest, provenance: SOURCE, platforms: { length: 2 } });
  expect(registry.requests.slice(before).filter(({ method }) => !['GET', 'HEAD'].includes(method))).toEqual([]);
});

test('--output leaves the pushing to publish', async () => {
  const { nightly, release, isUntouched, latest } = await start();
  const { digest } = await nightly();
  const output = tempDir();
  expect(await release({ output })).toMatchObject({ status: 'signed', folders: { length: 3 } });
  expect(await isUntouched()).toBe(true);
  await sandsealOk(['publish', output, '--key', alice.pub, '--no-tlog']);
  expect(await latest()).toBe(digest);
});

const listing = (name, { pub }) =>
  join(tempDir({ 'sandseal.toml': `[image.app]\nname = "${name}"\nkeys = ["${pub}"]\n` }), 'sandseal.toml');

test.skipIf(!findProgram('git', {}))('--commit HEAD is released to the clients of sandseal.toml', async () => {
  const { nightly, release, source, repository, options, latest } = await start();
  await git(source, 'init', '-q');
  const { digest } = await nightly({ commit: await commitAll(source) });
  const provenance = { ...options.provenance, commit: 'HEAD' };
  expect(await release({ provenance, config: listing(repository, alice) })).toMatchObject({ status: 'published' });
  expect(await latest()).toBe(digest);
});

const withProvenance = ({ options }, more) => ({ provenance: { ...options.provenance, ...more } });

test.each([
  ['no nightly of the commit', 'NO_NIGHTLY', async ({ nightly }) => void (await nightly({ commit: NEXT_COMMIT }))],
  [
    'an old snapshot under a new tag',
    'STALE',
    async ({ nightly, archive }) => void (await nightly({ date: await snapshotOf(archive, 9) })),
  ],
  ['an old tag', 'STALE', async ({ nightly }) => void (await nightly({ day: '20200101' }))],
  ['no provenance', 'NO_PROVENANCE', async ({ nightly }) => void (await nightly({ attest: false }))],
  [
    'a tag that lies about its commit',
    'POLICY_FAILED',
    async ({ nightly }) => void (await nightly({ commit: SOURCE.commit.slice(0, 7).padEnd(40, 'f') })),
  ],
  [
    'provenance from another branch',
    'POLICY_FAILED',
    async (project) => (await project.nightly()) && withProvenance(project, { ref: 'stable' }),
  ],
  [
    'an image that CI changed',
    'NOT_REPRODUCED',
    async ({ nightly }) => void (await nightly({ dir: tempDir({ 'image.toml': `${SPEC}[config]\nuser = "0"\n` }) })),
  ],
  ['no terminal to confirm on', 'CONSENT_NEEDED', () => ({ yes: false })],
  ['no key', 'USAGE', () => ({ key: undefined })],
  ['a mistyped key', 'FILE_NOT_FOUND', () => ({ key: 'absent.key' })],
  ['a public key', 'BAD_KEY', () => ({ key: alice.pub })],
  [
    'a key that sandseal.toml does not list',
    'WRONG_SIGNER',
    ({ repository }) => ({ config: listing(repository, makeKey()) }),
  ],
  ['a mistyped expiry', 'USAGE', () => ({ expires: 'soon' })],
  ['a commit that git does not know', 'UNKNOWN_COMMIT', (project) => withProvenance(project, { commit: undefined })],
])('%s stops it with nothing signed', async (_what, code, arrange) => {
  const project = await start();
  const output = tempDir();
  await expect(project.release({ output, ...(await arrange(project)) })).rejects.toMatchObject({ code });
  expect(readdirSync(output)).toEqual([]);
  expect(await project.isUntouched()).toBe(true);
});

test('--max-age admits an old nightly, but not one that is older than latest', async () => {
  const { nightly, release, archive } = await start();
  const old = await nightly({
    date: await snapshotOf(archive, 9),
    commit: SOURCE.commit,
    day: dayOf(Date.now() - 9 * DAY_MS),
  });
  await release({ image: old.image, maxAgeDays: 10 });
  await release({ image: (await nightly()).image });
  await expect(release({ image: old.image, maxAgeDays: 10 })).rejects.toMatchObject({
    code: 'STALE',
    message: expect.stringContaining('latest'),
  });
});

test('it shows the plan before it asks, and a no signs nothing', async () => {
  const { nightly, release, isUntouched } = await start();
  const { digest } = await nightly();
  const [onPlan, confirm] = [vi.fn(), vi.fn(async () => false)];
  await expect(release({ yes: false, onPlan }, { confirm })).rejects.toMatchObject({ code: 'DECLINED' });
  expect(onPlan).toHaveBeenCalledBefore(confirm);
  expect(confirm).toHaveBeenCalledWith(expect.stringContaining(digest));
  expect(await isUntouched()).toBe(true);
  expect((await release({ yes: false }, { confirm: async () => true })).status).toBe('published');
});

test('a tag that moves during the checks does not change what is signed', async () => {
  const { nightly, release, latest } = await start();
  const { image, digest } = await nightly();
  await release({ yes: false }, { confirm: () => makeImage(image) });
  expect(await latest()).toBe(digest);
});

test('after a failure of the log or of the registry it can be run again', async () => {
  const { nightly, release, registry, isUntouched, latest, options } = await start();
  const { digest } = await nightly();
  const { log, signing } = await startSigstore();
  const logged = { ...signing, tlog: true, provenance: { ...options.provenance, tlog: false } };
  log.intercept = (_request, response) => log.requests.length > 3 && response.writeHead(400).end();
  await expect(release(logged)).rejects.toMatchObject({ exitCode: 3 });
  expect(await isUntouched()).toBe(true);
  log.intercept = undefined;
  registry.intercept = ({ method }, response, { id }) =>
    method === 'PUT' && id === 'latest' && response.writeHead(400).end();
  await expect(release(logged)).rejects.toMatchObject({ exitCode: 3 });
  registry.intercept = undefined;
  await release(logged);
  expect(await latest()).toBe(digest);
});

test('with a threshold in sandseal.toml, latest moves when the last maintainer has released', async () => {
  const { nightly, repository, source, archive, options, latest } = await start();
  const { digest } = await nightly();
  const bob = makeKey();
  const toml = `[image.app]\nname = "${repository}"\nsource = "${repository}:latest"\nkeys = ${JSON.stringify([alice.pub, bob.pub])}\nthreshold = 2\ntlog = false
[image.app.provenance]\nrepository = "acme/app"\nkeys = ${JSON.stringify(options.provenance.keys)}\n`;
  const config = join(tempDir({ 'sandseal.toml': toml }), 'sandseal.toml');
  const release = ({ key }) =>
    sandseal([
      'release',
      'app',
      '--config',
      config,
      '--source',
      source,
      ...archive.flags,
      '--commit',
      SOURCE.commit,
      '--key',
      key,
      '--yes',
      '--json',
    ]);
  expect((await release(alice)).json.status).toBe('waiting');
  await expect(latest()).rejects.toMatchObject({ code: 'IMAGE_NOT_FOUND' });
  expect((await release(bob)).json.status).toBe('published');
  expect((await release(bob)).stderr).not.toContain('MaxListeners');
  expect(await latest()).toBe(digest);
});

test('a latest that another tool built is replaced, and its packages are not guessed', async () => {
  const { nightly, release, repository } = await start();
  const { digest: previous } = await makeImage(repository);
  await nightly();
  expect(await release()).toMatchObject({ status: 'published', previous, changes: undefined });
});
