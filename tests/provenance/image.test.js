import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { digestOf, hexOf } from '../../src/io/digest.ts';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { readStore, updateStore } from '../../src/oci/open.ts';
import { copyImage } from '../../src/oci/operations.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { attestImage } from '../../src/trust/sign/attest.ts';
import { openSigningSession } from '../../src/trust/sign/session/session.ts';
import { signImage } from '../../src/trust/sign/sign.ts';
import { verifyArtifactAttestation } from '../../src/trust/verify/provenance/artifact-attestation.ts';
import { checkProvenance } from '../../src/trust/verify/provenance/check-image.ts';
import { verifyImage } from '../../src/trust/verify/verify-image.ts';
import { sandseal, sandsealOk } from '../support/cli.js';
import { publicData, tempDir, windowsVariants } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { makeKey } from '../support/signing.js';
import { GITHUB_ISSUER, identityToken, startSigstore } from '../support/sigstore.js';
import { GENERATOR, PREDICATES, runToken, SOURCE, statementOf } from '../support/statements.js';

const name = 'registry.example/acme/app';
const OWN_WORKFLOW = `${SOURCE.repository}/${SOURCE.workflow}@${SOURCE.ref}`;
const FORK = 'https://github.com/acme/app-fork';
const sigstore = await startSigstore();
const { trustedRoot } = sigstore;
const ci = makeKey();

async function newImage(options) {
  const image = `oci:${tempDir()}`;
  return { image, ...(await makeImage(image, options)) };
}

/** `signer` signs, in a run for `run`, a statement that says `says`. */
function attestFromCi(image, { version = 'v1', signer = OWN_WORKFLOW, run, says, ...more } = {}) {
  const predicate = PREDICATES[version]({ ...SOURCE, builder: signer, ...says });
  const signing = { ...sigstore.signing, identityToken: runToken(signer, { ...SOURCE, ...run }) };
  return attestImage({ image, name, predicate, type: `https://slsa.dev/provenance/${version}`, ...signing, ...more });
}

const check = (image, more) =>
  checkProvenance({ image, repository: 'acme/app', trustedRoot, ...more }, { offline: true });

describe('provenance from GitHub Actions', () => {
  test.each([
    ['slsa-github-generator', { version: 'v0.2', signer: GENERATOR, format: 'classic' }],
    ['an artifact attestation', { format: 'bundle' }],
    ['an early artifact attestation', { says: { builder: 'https://github.com/actions/runner/github-hosted' } }],
  ])('%s holds', async (_what, how) => {
    const { image, digest } = await newImage();
    await attestFromCi(image, how);
    const flags = { workflow: 'nightly.yml', ref: 'main', commit: SOURCE.commit, name };
    expect(await check(image, flags)).toMatchObject({ digest, ...SOURCE, issuer: GITHUB_ISSUER });
  });

  const forkSigner = `${FORK}/${SOURCE.workflow}@${SOURCE.ref}`;
  test.each([
    [
      'a fork that tells the truth',
      'POLICY_FAILED',
      { signer: forkSigner, run: { repository: FORK }, says: { repository: FORK } },
    ],
    ['a fork that claims the repository', 'CERTIFICATE_MISMATCH', { signer: forkSigner, run: { repository: FORK } }],
    ["a fork that calls the repository's workflow", 'WRONG_SIGNER', { run: { repository: FORK } }],
    ['a run on another branch', 'CERTIFICATE_MISMATCH', { run: { ref: 'refs/heads/other' } }],
    ['a run on another commit', 'CERTIFICATE_MISMATCH', { run: { commit: 'f'.repeat(40) } }],
    ['a run of another workflow', 'CERTIFICATE_MISMATCH', { run: { workflow: '.github/workflows/other.yml' } }],
    [
      'a workflow that claims to be the generator',
      'CERTIFICATE_MISMATCH',
      { version: 'v0.2', says: { builder: GENERATOR } },
    ],
    ['a branch of the generator', 'WRONG_SIGNER', { version: 'v0.2', signer: GENERATOR.replace('tags/', 'heads/') }],
    ["another repository's workflow", 'WRONG_SIGNER', { signer: forkSigner }],
    ['a certificate without claims', 'WRONG_SIGNER', { identityToken: identityToken({ sub: GENERATOR }) }],
    [
      'another issuer',
      'WRONG_SIGNER',
      {
        identityToken: identityToken({
          sub: OWN_WORKFLOW,
          iss: 'https://issuer.example',
          repository: 'acme/app',
          ref: SOURCE.ref,
          sha: SOURCE.commit,
        }),
      },
    ],
    ['a key', 'WRONG_SIGNER', { key: ci.key }],
    ['a statement of another type', 'NO_PROVENANCE', { type: 'cyclonedx' }],
  ])('%s gives %s', async (_what, code, how) => {
    const { image } = await newImage();
    await attestFromCi(image, how);
    await expect(check(image)).rejects.toMatchObject({ code, exitCode: 1 });
  });

  test('a shared workflow counts once it is named, and the certificate still has the last word', async () => {
    const signer = 'https://github.com/acme/ci/.github/workflows/build.yml@refs/tags/v1';
    const named = { certificateIdentity: [signer], certificateOidcIssuer: GITHUB_ISSUER };
    const { image } = await newImage();
    await attestFromCi(image, { signer, run: { repository: FORK } });
    await expect(check(image, named)).rejects.toMatchObject({ code: 'CERTIFICATE_MISMATCH' });
    await attestFromCi(image, { signer });
    expect(await check(image, named)).toMatchObject({ signer });
  });

  test("a file's attestation must have its digest and repository", async () => {
    const session = await openSigningSession(
      { ...sigstore.signing, identityToken: runToken(OWN_WORKFLOW), format: 'bundle' },
      {},
    );
    const [{ bytes }] = await session.signStatement(Buffer.from(JSON.stringify(statementOf('v1'))));
    const options = { digest: `sha256:${'0'.repeat(64)}`, repository: 'acme/app', trustedRoot };
    const verify = (more) => verifyArtifactAttestation(JSON.parse(bytes), { ...options, ...more }, {});
    expect(await verify()).toMatchObject(SOURCE);
    await expect(verify({ repository: 'acme/ap' })).rejects.toMatchObject({ code: 'POLICY_FAILED' });
    await expect(verify({ digest: digestOf('other') })).rejects.toMatchObject({ code: 'WRONG_SUBJECT' });
  });

  test.each([
    ['NO_PROVENANCE', { ...statementOf('v1'), predicateType: 'https://example.test/scan' }, SOURCE],
    ['CERTIFICATE_MISMATCH', statementOf('v1'), { ...SOURCE, commit: 'f'.repeat(40) }],
    ['CERTIFICATE_MISMATCH', statementOf('v1', { ...SOURCE, builder: GENERATOR }), SOURCE],
  ])("a file's attestation gives %s when it is not what its run made (%#)", async (code, statement, run) => {
    const signing = { ...sigstore.signing, identityToken: runToken(OWN_WORKFLOW, run), format: 'bundle' };
    const [{ bytes }] = await (await openSigningSession(signing, {})).signStatement(
      Buffer.from(JSON.stringify(statement)),
    );
    const options = { digest: `sha256:${'0'.repeat(64)}`, repository: 'acme/app', trustedRoot };
    await expect(verifyArtifactAttestation(JSON.parse(bytes), options, {})).rejects.toMatchObject({ code });
  });
});

describe('provenance that is signed with a key', () => {
  const signing = { key: ci.key, tlog: false };
  const trust = { keys: [ci.pub], tlog: false };
  const attest = (image, more) =>
    attestImage({ image, name, predicate: PREDICATES.v1(), type: 'slsaprovenance1', ...signing, ...more });

  test('the commands attest a file, and print the claims that held', async () => {
    const image = `${(await mockRegistry({ referrersApi: true })).host}/acme/app`;
    const { digest } = await makeImage(image);
    const [, bytes] = windowsVariants(JSON.stringify(PREDICATES['v0.2'](), null, 2))[2];
    const predicate = join(tempDir({ p: bytes }), 'p');
    const attested = await sandsealOk([
      'attest',
      image,
      '--predicate',
      predicate,
      '--type',
      'slsaprovenance',
      '--key',
      ci.key,
      '--no-tlog',
      '--json',
    ]);
    expect(attested.json).toMatchObject({ digest, predicateType: 'https://slsa.dev/provenance/v0.2' });
    const args = ['image', 'attest-provenance', image, '--key', ci.pub, '--repository', 'acme/app'];
    const { stdout } = await sandsealOk([...args, '--no-tlog']);
    for (const claim of [digest, GENERATOR, ...Object.values(SOURCE)]) expect(stdout).toContain(claim);
    expect(await sandseal(args)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no transparency-log entry'),
    });
  });

  test.each([
    [{ keys: [makeKey().pub] }, 'BAD_SIGNATURE'],
    [{ name: `${name}-fork` }, 'WRONG_NAME'],
    [{ commit: 'f'.repeat(40) }, 'POLICY_FAILED'],
    [{ repository: undefined }, 'USAGE'],
    [{ ref: '' }, 'USAGE'],
    [{ policy: 'absent.cue' }, 'FILE_NOT_FOUND'],
    [{ keys: [], certificateOidcIssuer: 'https://issuer.example' }, 'USAGE'],
  ])('%j gives %s', async (options, code) => {
    const { image } = await newImage();
    await attest(image);
    await expect(check(image, { ...trust, ...options })).rejects.toMatchObject({ code });
  });

  test("another image's attestation does not count", async () => {
    const { image, digest } = await newImage();
    await attest(image);
    const other = await makeImage(`${image}:other`, { layers: [{ other: '1' }] });
    await updateStore(parseReference(image), {}, async (store) =>
      store.putManifest(await store.getManifest(evidenceTag(digest, 'att')), evidenceTag(other.digest, 'att')),
    );
    await expect(check(`${image}:other`, trust)).rejects.toMatchObject({ code: 'WRONG_SUBJECT' });
  });

  test("a policy of one's own replaces the shipped one, but not the flags", async () => {
    const { image } = await newImage();
    await attest(image, { predicate: { ...PREDICATES.v1(), runDetails: { reviewed: true } } });
    const folder = tempDir({
      'own.cue': 'predicate: runDetails: reviewed: true',
      'hidden.cue': 'predicate: {}, _x: predicate.y',
    });
    const own = { ...trust, policy: join(folder, 'own.cue') };
    expect(await check(image, { ...own, repository: undefined })).toMatchObject({ policy: own.policy });
    await expect(check(image, { ...own, repository: 'acme/other' })).rejects.toMatchObject({ code: 'POLICY_FAILED' });
    await expect(check(image, { ...trust, policy: join(folder, 'hidden.cue') })).rejects.toMatchObject({
      code: 'BAD_POLICY',
      exitCode: 2,
    });
  });

  test('a statement that meets the flags must still meet the policy', async () => {
    const { image } = await newImage();
    await attest(image, { predicate: { ...PREDICATES.v1(), runDetails: {} } });
    await expect(check(image, trust)).rejects.toMatchObject({ code: 'POLICY_FAILED' });
  });

  test('a release that needs provenance is refused without it, and the release key cannot supply it', async () => {
    const { image } = await newImage();
    const maintainer = makeKey();
    await signImage({ image, name, key: maintainer.key, tlog: false });
    const options = {
      image,
      name,
      keys: [maintainer.pub],
      tlog: false,
      provenance: { repository: 'acme/app', keys: [ci.pub] },
    };
    await expect(verifyImage(options)).rejects.toMatchObject({ code: 'NO_PROVENANCE' });
    await attest(image, { key: maintainer.key });
    await expect(verifyImage(options)).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
    await attest(image);
    const copy = `oci:${tempDir()}`;
    await copyImage({ source: image, destination: copy });
    await expect(verifyImage({ ...options, image: copy })).resolves.toMatchObject({ name });
  });

  test.each([
    [{ type: 'slsa' }, /not a predicate type/],
    [{ type: 'https://sigstore.dev/cosign/sign/v1' }, /is a signature/],
    [{ predicate: statementOf('v1') }, /whole statement/],
    [{ predicate: join(tempDir({ p: '[]' }), 'p') }, /JSON object/],
    [{ predicate: join(tempDir({ p: '{}, "subject": []' }), 'p') }, /not valid JSON/],
  ])('attest turns down %j, and attaches nothing', async (options, message) => {
    const { image } = await newImage();
    await expect(attest(image, options)).rejects.toMatchObject({
      exitCode: 2,
      message: expect.stringMatching(message),
    });
    expect(await readStore(parseReference(image), {}, (store) => store.listTags())).toEqual(['latest']);
  });
});

const DATA = publicData('slsa-provenance');

describe.skipIf(!DATA).each(DATA ? readdirSync(DATA) : [])("slsa-verifier's image from generator %s", (version) => {
  const options = {
    repository: 'slsa-framework/example-package',
    workflow: '.github/workflows/verifier-e2e.all.workflow_dispatch.main.all.slsa3.yml',
    trustedRoot: undefined,
  };

  /** A copy in which `change` has edited the attestation, with every digest above it made right again. */
  function changedCopy(change) {
    const folder = tempDir();
    cpSync(join(DATA, version), folder, { recursive: true });
    const blobFile = (digest) => join(folder, 'blobs/sha256', hexOf(digest));
    const rewrite = (descriptor, edit) => {
      const before = readFileSync(blobFile(descriptor.digest), 'utf8');
      const json = JSON.parse(before);
      edit(json);
      const text = JSON.stringify(json) === JSON.stringify(JSON.parse(before)) ? before : JSON.stringify(json);
      writeFileSync(blobFile(digestOf(text)), text);
      Object.assign(descriptor, { digest: digestOf(text), size: Buffer.byteLength(text) });
    };
    const index = JSON.parse(readFileSync(join(folder, 'index.json')));
    const [image, attestations] = index.manifests;
    rewrite(image, (manifest) =>
      rewrite(attestations, ({ layers: [layer] }) =>
        rewrite(layer, (envelope) => change({ manifest, layer, envelope })),
      ),
    );
    writeFileSync(join(folder, 'index.json'), JSON.stringify(index));
    return `oci:${folder}`;
  }

  const edited = (base64, edit) =>
    Buffer.from(edit(Buffer.from(base64, 'base64').toString('latin1')), 'latin1').toString('base64');
  const LOG = 'dev.sigstore.cosign/bundle';

  test('verifies with no connection', async () => {
    const provenance = await check(
      changedCopy(() => {}),
      options,
    );
    expect(provenance.builder).toMatch(new RegExp(`@refs/tags/${version}$`));
  });

  test.each([
    ['payload', ({ envelope }) => Object.assign(envelope, { payload: edited(envelope.payload, (text) => `${text} `) })],
    [
      'signature',
      ({
        envelope: {
          signatures: [one],
        },
      }) => Object.assign(one, { sig: edited(one.sig, (text) => `${text.slice(0, -2)}xx`) }),
    ],
    [
      'log index',
      ({ layer: { annotations } }) =>
        Object.assign(annotations, { [LOG]: annotations[LOG].replace('"logIndex":', '"logIndex":1') }),
    ],
    [
      'name',
      ({ envelope }) =>
        Object.assign(envelope, { payload: edited(envelope.payload, (text) => text.replace('"name":"', '"name":"x')) }),
    ],
    ['digest', ({ manifest }) => Object.assign(manifest, { annotations: { changed: 'yes' } })],
  ])('is refused after its %s is changed', async (_what, change) => {
    await expect(check(changedCopy(change), options)).rejects.toMatchObject({ kind: 'refused' });
  });
});
