import { existsSync } from 'node:fs';
import { compress } from 'snappyjs';
import { expect, test } from 'vitest';
import { digestOf, sha256Hex } from '../../src/io/digest.ts';
import { openSigningSession } from '../../src/trust/sign/session/session.ts';
import { serve } from '../support/server.js';
import { startSigstore } from '../support/sigstore.js';
import { runToken, SOURCE, statementOf } from '../support/statements.js';
import { failure, project, TOOL } from './project.js';

const sigstore = await startSigstore();
const { trustedRoot } = sigstore;
const signerOf = ({ repository, workflow, ref }) => `${repository}/${workflow}@${ref}`;

async function attest(content, source = SOURCE, signer = signerOf(source)) {
  const session = await openSigningSession(
    { ...sigstore.signing, identityToken: runToken(signer, source), format: 'bundle' },
    {},
  );
  const statement = {
    ...statementOf('v1', { ...source, builder: signer }),
    subject: [{ digest: { sha256: sha256Hex(content) } }],
  };
  const [{ bytes }] = await session.signStatement(Buffer.from(JSON.stringify(statement)));
  return { bundle: JSON.parse(Buffer.from(bytes)) };
}

const good = await attest('tool');
const ofFork = await attest('tool', { ...SOURCE, repository: 'https://github.com/acme/fork' });
const ofOtherFile = await attest('other');

const REUSABLE = 'https://github.com/acme/builders/.github/workflows/go.yml@refs/tags/v1';
const byReusable = await attest('tool', SOURCE, REUSABLE);
const ofForkByReusable = await attest('tool', { ...SOURCE, repository: 'https://github.com/acme/fork' }, REUSABLE);

function attested(listed, attestation = true) {
  const repo = { releases: [{ tag: 'v1.0.0', files: { tool: 'tool' } }], attestations: { [digestOf('tool')]: listed } };
  return project({ tool: { ...TOOL, repo: 'acme/app', attestation } }, { 'acme/app': repo });
}

test('one valid attestation among others is enough, and the lock names its workflow', async () => {
  const made = await attested([{ bundle: { broken: true } }, ofFork, good], { workflow: 'nightly.yml', ref: 'main' });
  expect((await made.cli('lock', '--trusted-root', trustedRoot)).code).toBe(0);
  expect(made.readLock().sandseal.assets.tool.files.all.attested_by).toBe(signerOf(SOURCE));
  made.editLock((lock) => delete lock.sandseal);
  await expect(made.sync()).rejects.toMatchObject(failure('refused', 'STALE_LOCK'));
});

test.each([
  ['snappy', compress],
  ['plain', (bytes) => bytes],
])('a %s bundle behind a link counts too', async (_form, pack) => {
  const storage = await serve((_request, response) => response.end(pack(Buffer.from(JSON.stringify(good.bundle)))));
  const made = await attested([{ bundle: null, bundle_url: `${storage.url}/bundle.json.sn` }]);
  expect((await made.lock({ trustedRoot })).assets).toHaveLength(1);
});

test.each([
  { signer_repo: 'Acme/Builders' },
  { signer_repo: 'acme/builders', signer_workflow: 'go.yml', workflow: 'nightly.yml' },
  { signer_workflow: 'acme/builders/.github/workflows/go.yml' },
])('a reusable workflow of another repository counts with %j, also on a later page', async (demand) => {
  const made = await attested([...Array(100).fill({ bundle: {} }), byReusable], demand);
  expect((await made.lock({ trustedRoot })).assets).toHaveLength(1);
});

test('two signer settings that disagree are a bad config', async () => {
  const made = await attested([], { signer_repo: 'a/b', signer_workflow: 'c/d/.github/workflows/go.yml' });
  await expect(made.lock()).rejects.toMatchObject(failure('invalid', 'BAD_FIELD', /is in c\/d/));
});

test.each([
  ["an unnamed reusable workflow's", [byReusable], true, trustedRoot, /signed by .*acme\/builders/],
  ["a longer name's", [byReusable], { signer_repo: 'acme/build' }, trustedRoot, /not by a workflow of .*build$/],
  [
    "another signer file's",
    [byReusable],
    { signer_repo: 'acme/builders', signer_workflow: 'o.yml' },
    trustedRoot,
    /o.yml of/,
  ],
  ["the caller's own", [good], { signer_repo: 'acme/builders' }, trustedRoot, /not by a workflow/],
  ["another caller's", [ofForkByReusable], { signer_repo: 'acme/builders' }, trustedRoot, /acme\/fork/],
  ['none', undefined, true, trustedRoot, /GitHub lists none/],
  ["another repository's", [ofFork], true, trustedRoot, /acme\/fork/],
  ["another file's", [ofOtherFile], true, trustedRoot, /is about/],
  ["another workflow's", [good], { workflow: 'release.yml' }, trustedRoot, /release.yml/],
  ["another branch's", [good], { ref: 'stable' }, trustedRoot, /stable/],
  ["an untrusted Sigstore's", [good], true, undefined, /no valid attestation/],
])('%s is refused, and nothing is locked', async (_what, listed, demand, root, message) => {
  const made = await attested(listed, demand);
  await expect(made.lock({ trustedRoot: root })).rejects.toMatchObject(failure('refused', 'NOT_ATTESTED', message));
  expect(existsSync(made.path('inventory.lock'))).toBe(false);
});
