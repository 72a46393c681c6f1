import { ECDH, sign } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { copyImage, signImage, verifyImage } from '../../src/index.ts';
import { hexOf } from '../../src/io/digest.ts';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { describeBlob, describeManifest, makeManifest } from '../../src/oci/manifest.ts';
import { attach } from '../../src/trust/formats/attachment.ts';
import { SIGN_PREDICATE } from '../../src/trust/formats/bundle.ts';
import { makePayload, PAYLOAD_TYPE } from '../../src/trust/formats/classic.ts';
import { openSigningSession } from '../../src/trust/sign/session/session.ts';
import { verifyRelease } from '../../src/trust/verify/release.ts';
import { flipByte, tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { mockRegistry } from '../support/mock-registry.js';
import { makeKey, signClaim } from '../support/signing.js';

const name = 'registry.example/acme/sandbox';
const [alice, bob, carol] = [makeKey(), makeKey(), makeKey()];
const twoOfThree = { keys: [alice.pub, bob.pub, carol.pub], threshold: 2 };
const refusal = (code) => ({ code, exitCode: 1 });

async function newImage(options = { index: false }) {
  const folder = tempDir();
  const image = `oci:${folder}`;
  const made = await makeImage(image, options);
  const store = new FolderStore(folder, {});
  return {
    ...made,
    image,
    store,
    sign: (who, more) => signImage({ image, name, key: who.key, tlog: false, ...more }),
    claim: (claim, more, change) =>
      signClaim(image, made.root, { names: [name], ...claim }, { key: alice.key, tlog: false, ...more }, change),
    verify: (more, context) => verifyImage({ image, name, keys: [alice.pub], tlog: false, ...more }, context),
    /** Attaches any payload at all, signed by Alice. */
    attachPayload: (bytes) => {
      const annotations = {
        'dev.cosignproject.cosign/signature': sign('sha256', bytes, alice.privateKey).toString('base64'),
      };
      return attach(store, describeManifest(made.root), [
        { layer: { ...describeBlob(PAYLOAD_TYPE, bytes), annotations }, bytes },
      ]);
    },
  };
}

describe.each(['classic', 'bundle'])('a signature in the %s format', (format) => {
  test('verifies with its key alone', async () => {
    const { sign, verify, digest } = await newImage();
    await expect(verify()).rejects.toMatchObject(refusal('UNSIGNED'));
    await sign(alice, { format, sequence: 12 });
    expect(await verify()).toMatchObject({ name, digest, order: { sequence: 12 }, signatures: [{ format }] });
    await expect(verify({ keys: [bob.pub] })).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
  });

  test.each([
    ['WRONG_NAME', { names: [`${name}-fork`] }],
    ['WRONG_NAME', { names: ['registry.example/acme'] }],
    ['WRONG_NAME', { names: ['not a name'] }],
    ['WRONG_DIGEST', { digest: `sha256:${'0'.repeat(64)}` }],
    ['EXPIRED', { expires: '2020-01-01T00:00:00Z' }],
    ['BAD_SIGNATURE', { expires: 'tomorrow' }],
    ['BAD_SIGNATURE', { sequence: -1 }],
    ['BAD_SIGNATURE', { sequence: 2 ** 53 }],
  ])('is %s when it says %j', async (code, said) => {
    const { claim, verify } = await newImage();
    await claim(said, { format });
    await expect(verify()).rejects.toMatchObject(refusal(code));
  });
});

test('both names in a payload must be the trusted one, and unknown critical fields spoil it', async () => {
  for (const [from, to] of [
    [`"sandseal.name":"${name}"`, '"sandseal.name":"registry.example/other"'],
    ['"type":', '"more":1,"type":'],
    ['cosign container image signature', 'something else'],
  ]) {
    const { attachPayload, verify, digest } = await newImage();
    const payload = makePayload({ digest, names: [name] });
    await attachPayload(Buffer.from(payload.toString().replace(from, to)));
    await expect(verify()).rejects.toMatchObject({ exitCode: 1 });
    await attachPayload(payload);
    expect((await verify()).ignored).toHaveLength(1);
  }
});

test('a name that is not text spoils a signature', async () => {
  const { attachPayload, verify, digest } = await newImage();
  const payload = String(makePayload({ digest, names: [name] }));
  await attachPayload(Buffer.from(payload.replace(`"sandseal.name":"${name}"`, `"sandseal.name":["${name}"]`)));
  await expect(verify()).rejects.toMatchObject(refusal('BAD_SIGNATURE'));
});

test('a signature with no log entry counts only when that is allowed', async () => {
  const { sign, verify } = await newImage();
  await sign(alice);
  await verify();
  await expect(verify({ tlog: true })).rejects.toMatchObject(refusal('NOT_LOGGED'));
});

test('a payload counts only in a layer of its own type', async () => {
  const { claim, verify } = await newImage();
  await claim({}, { format: 'classic' });
  await verify();
  const other = await newImage();
  await other.claim({}, { format: 'classic' });
  const tag = evidenceTag(other.digest, 'sig');
  const { body } = await other.store.getManifest(tag);
  await other.store.putManifest(
    makeManifest({ ...body, layers: [{ ...body.layers[0], mediaType: 'text/plain' }] }),
    tag,
  );
  await expect(other.verify()).rejects.toMatchObject(refusal('BAD_EVIDENCE'));
});

test('a bundle that signs two subjects at once is no signature of either', async () => {
  const { store, root, verify } = await newImage();
  const session = await openSigningSession({ key: alice.key, tlog: false, format: 'bundle' }, {});
  const attachWith = async (...subject) => {
    const statement = { _type: 'https://in-toto.io/Statement/v1', subject, predicateType: SIGN_PREDICATE };
    await attach(store, describeManifest(root), await session.signStatement(Buffer.from(JSON.stringify(statement))));
  };
  const subject = { name, digest: { sha256: hexOf(root.digest) } };
  await attachWith(subject, subject);
  await expect(verify()).rejects.toMatchObject(refusal('BAD_EVIDENCE'));
  await attachWith(subject);
  await verify();
});

test('a bundle with no name counts for `verify`, with a warning, but for a client only when allowed', async () => {
  const { claim, verify, store, root } = await newImage();
  await claim({ names: [] }, { format: 'bundle' });
  const events = [];
  expect((await verify({}, { onProgress: (event) => events.push(event) })).signatures).toMatchObject([
    { named: false },
  ]);
  expect(events).toContainEqual({ type: 'warning', message: expect.stringContaining('names no repository') });
  const trust = { name, keys: [alice.pub], tlog: false };
  await expect(verifyRelease(store, root, trust, {})).rejects.toMatchObject(refusal('UNNAMED'));
  await verifyRelease(store, root, { ...trust, allowUnnamed: true }, {});
});

test('an attestation by the same key is not a signature, whatever its referrer says', async () => {
  const { store, root, verify } = await newImage();
  const subject = [{ name, digest: { sha256: hexOf(root.digest) } }];
  const statement = { _type: 'https://in-toto.io/Statement/v1', subject, predicateType: 'https://example.test/scan' };
  const session = await openSigningSession({ key: alice.key, tlog: false }, {});
  await attach(store, describeManifest(root), await session.signStatement(Buffer.from(JSON.stringify(statement))));
  const unhinted = (await store.referrers(root.digest)).map((entry) => ({ ...entry, annotations: undefined }));
  await expect(verify()).rejects.toMatchObject(refusal('UNSIGNED'));
  store.referrers = async () => unhinted;
  await expect(verifyRelease(store, root, { name, keys: [alice.pub], tlog: false }, {})).rejects.toMatchObject(
    refusal('UNSIGNED'),
  );
});

describe('2 of 3', () => {
  test('is not met by one key that signs twice', async () => {
    const { sign, verify } = await newImage();
    await sign(alice, { sequence: 1 });
    await sign(alice, { sequence: 2 });
    await expect(verify(twoOfThree)).rejects.toMatchObject(refusal('THRESHOLD'));
  });

  test('is not met by one key that is listed in two encodings', async () => {
    const point = alice.publicKey.export({ type: 'spki', format: 'der' }).subarray(-65);
    const head = Buffer.from('3039301306072a8648ce3d020106082a8648ce3d030107032200', 'hex');
    const der = Buffer.concat([head, ECDH.convertKey(point, 'prime256v1', undefined, undefined, 'compressed')]);
    const compressed = `-----BEGIN PUBLIC KEY-----\n${der.toString('base64')}\n-----END PUBLIC KEY-----\n`;
    const { sign, verify } = await newImage();
    await sign(alice);
    await verify({ keys: [compressed] });
    await expect(verify({ keys: [alice.pub, compressed, bob.pub], threshold: 2 })).rejects.toMatchObject(
      refusal('THRESHOLD'),
    );
    await expect(verify({ keys: [alice.pub, compressed], threshold: 2 })).rejects.toThrow('1 distinct signer');
  });

  test('is met by two good signatures beside a broken one, which is reported', async () => {
    const { sign, claim, verify } = await newImage();
    await claim({ sequence: 99 }, { key: carol.key, format: 'classic' }, ({ layer, bytes }) => {
      return { layer: { ...layer, annotations: { 'dev.cosignproject.cosign/signature': '!' } }, bytes };
    });
    await sign(alice);
    await expect(verify(twoOfThree)).rejects.toMatchObject(refusal('THRESHOLD'));
    await sign(bob);
    expect((await verify(twoOfThree)).ignored).toMatchObject([{ format: 'classic', code: 'BAD_EVIDENCE' }]);
  });

  test('one key can neither raise the sequence nor put off the expiry', async () => {
    const { sign, verify } = await newImage();
    await sign(alice, { sequence: 1000 });
    await sign(alice, { sequence: 2000 });
    await sign(bob, { sequence: 5, expires: '2999-01-01' });
    expect(await verify(twoOfThree)).toMatchObject({ order: { sequence: 5 }, expires: '2999-01-01T00:00:00Z' });
    await expect(verify({ ...twoOfThree, minSequence: 6 })).rejects.toMatchObject(refusal('ROLLBACK'));
    await sign(carol, { sequence: 6 });
    expect(await verify({ ...twoOfThree, minSequence: 6 })).toMatchObject({
      order: { sequence: 6 },
      expires: undefined,
    });
  });

  test.each([{ threshold: 0 }, { threshold: 1.5 }, { threshold: 2 }, { keys: [] }])(
    '%j is bad usage',
    async (options) => {
      const { sign, verify } = await newImage();
      await sign(alice);
      await expect(verify(options)).rejects.toMatchObject({ exitCode: 2 });
    },
  );
});

test('--expires takes a date, a time or a span, and nothing else', async () => {
  const { sign } = await newImage();
  expect((await sign(alice, { expires: '2999-01-01T02:00:00+02:00' })).expires).toBe('2999-01-01T00:00:00Z');
  const days = (Date.parse((await sign(alice, { expires: '90d' })).expires) - Date.now()) / 86_400_000;
  expect(days).toBeCloseTo(90, 1);
  for (const expires of ['5', '2999-02-30', '2999-01-01T00:00:00', '']) {
    await expect(sign(alice, { expires })).rejects.toMatchObject({ exitCode: 2 });
  }
});

test('the index and every platform are signed, also in an archive', async () => {
  const { image, images, digest, sign, verify } = await newImage({ platforms: ['linux/amd64', 'linux/arm64'] });
  const archive = `oci-archive:${join(tempDir(), 'image.tar')}`;
  await copyImage({ source: image, destination: archive });
  const { signed } = await sign(alice, { image: archive });
  expect(signed).toEqual([...images.map((platform) => platform.digest), digest]);
  for (const one of signed) expect((await verify({ image: `${archive}@${one}` })).digest).toBe(one);
});

test('a changed or missing layer in a folder is not verified', async () => {
  const { sign, verify, store, images } = await newImage({});
  await sign(alice);
  expect((await verify()).blobsChecked).toBe(2);
  const layer = store.blobFile(images[0].body.layers[0].digest);
  flipByte(layer);
  await expect(verify()).rejects.toMatchObject(refusal('DIGEST_MISMATCH'));
  rmSync(layer);
  await expect(verify()).rejects.toMatchObject(refusal('BLOB_MISSING'));
});

test("the evidence holds what counted, with no stranger's signature and no repeat, and verifies by itself", async () => {
  const { sign, store, root } = await newImage();
  for (const who of [alice, bob]) await sign(who, { sequence: 1 });
  await sign(alice, { sequence: 2, format: 'bundle' });
  const trust = { name, keys: [alice.pub], tlog: false };
  const { evidence } = await verifyRelease(store, root, trust, {});
  const own = new FolderStore(tempDir(), {});
  for (const { descriptor, bytes } of evidence.blobs) await own.putBlob(descriptor, () => [bytes]);
  for (const { manifest, tag } of evidence.manifests) await own.putManifest(manifest, tag);
  const again = await verifyRelease(own, root, trust, {});
  expect(again.ignored).toEqual([]);
  expect(again.signatures).toMatchObject([
    { format: 'classic', sequence: 1 },
    { format: 'bundle', sequence: 2 },
  ]);
  expect(again.evidence).toEqual(evidence);
});

describe.each([true, false])('a registry with referrersApi %s', (referrersApi) => {
  test('keeps the signatures of two people who sign at once', async () => {
    const registry = await mockRegistry({ referrersApi });
    const image = `${registry.host}/acme/sandbox`;
    const { digest } = await makeImage(image, { index: false });
    await Promise.all([alice, bob].map(({ key }) => signImage({ image, key, tlog: false })));
    expect((await verifyImage({ image, ...twoOfThree, tlog: false })).signatures).toHaveLength(4);
    expect(registry.manifests.has(`acme/sandbox|sha256-${hexOf(digest)}`)).toBe(!referrersApi);

    registry.intercept = (_request, response, { kind }) => kind === 'blobs' && response.writeHead(403).end();
    await expect(verifyImage({ image, ...twoOfThree, tlog: false })).rejects.toMatchObject({ exitCode: 3 });
    registry.close();
  });
});
