import { existsSync } from 'node:fs';
import { compress } from 'snappyjs';
import { expect, test } from 'vitest';
import { digestOf, sha256Hex } from '../../src/io/digest.ts';
import { openSigningSession } from '../../src/trust/signing/session.ts';
import { serve } from '../support/server.js';
import { startSigstore } from '../support/sigstore.js';
import { runToken, SOURCE, statementOf } from '../support/statements.js';
import { failure, project, TOOL } from './project.js';

const sigstore = await startSigstore();
const { trustedRoot } = sigstore;
const signerOf = ({ repository, workflow, ref }) => `${repository}/${workflow}@${ref}`;

async function attest(content, source = SOURCE) {
  const session = await openSigningSession(
    { ...sigstore.signing, identityToken: runToken(signerOf(source), source), format: 'bundle' },
    {},
  );
  const statement = { ...statementOf('v1', source), subject: [{ digest: { sha256: sha256Hex(content) } }] };
  const [{ bytes }] = await session.signStatement(Buffer.from(JSON.stringify(statement)));
  return { bundle: JSON.parse(Buffer.from(bytes)) };
}

const good = await attest('tool');
const ofFork = await attest('tool', { ...SOURCE, repository: 'https://github.com/acme/fork' });
const ofOtherFile = await attest('other');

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
