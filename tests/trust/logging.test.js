import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { signImage, verifyImage } from '../../src/index.ts';
import { verifyTimestamps } from '../../src/trust/verify/sigstore/certificate.ts';
import { readTrustedRoot } from '../../src/trust/verify/sigstore/trusted-root.ts';
import { tempDir, windowsVariants } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { sendJson, serve } from '../support/server.js';
import { logAgain, makeKey, signClaim } from '../support/signing.js';
import { GITHUB_ISSUER, identityToken, startSigstore } from '../support/sigstore.js';

const name = 'registry.example/acme/sandbox';
const alice = makeKey();
const sigstore = await startSigstore();
const { signing, trustedRoot } = sigstore;
afterAll(sigstore.close);

async function newImage() {
  const image = `oci:${tempDir()}`;
  const warnings = [];
  const context = { onProgress: ({ type, message }) => type === 'warning' && warnings.push(message) };
  return {
    ...(await makeImage(image, { index: false })),
    image,
    warnings,
    sign: (options, more) =>
      signImage({ image, name, key: alice.key, ...signing, ...options }, { ...context, ...more }),
    verify: (options, more) =>
      verifyImage({ image, name, keys: [alice.pub], trustedRoot, ...options }, { offline: true, ...more }),
  };
}

const rootOf = (instance) => JSON.parse(readFileSync(instance.trustedRoot, 'utf8'));
const saved = (content) => join(tempDir({ root: content }), 'root');
const formatsOf = ({ signatures }) => signatures.map(({ format }) => format);

describe('Rekor v1', () => {
  test('both formats are logged, and verify offline only for those who trust the log', async () => {
    const { sign, verify } = await newImage();
    sigstore.log.nextIndex = 41;
    await sign();
    expect((await verify()).signatures).toMatchObject([
      { format: 'classic', log: { id: sigstore.log.id, index: 42 } },
      { format: 'bundle', log: { id: sigstore.log.id, index: 41 } },
    ]);
    await expect(verify({ trustedRoot: undefined })).rejects.toMatchObject({ code: 'UNKNOWN_LOG', exitCode: 1 });
    const env = { ...process.env, SIGSTORE_REKOR_PUBLIC_KEY: sigstore.log.publicKey };
    expect(formatsOf(await verify({ trustedRoot: undefined }, { env }))).toEqual(['classic', 'bundle']);
  });

  test('an unlogged signature needs --no-tlog', async () => {
    const { sign, verify } = await newImage();
    await sign({ tlog: false });
    await expect(verify()).rejects.toMatchObject({ code: 'NOT_LOGGED', exitCode: 1 });
    expect((await verify({ tlog: false })).signatures).toHaveLength(2);
  });

  test('logging again moves a release without a sequence, but not one with', async () => {
    const [old, sequenced] = [await newImage(), await newImage()];
    sigstore.log.nextIndex = 7;
    await signClaim(old.image, old.root, { names: [name] }, { ...signing, key: alice.key, format: 'classic' });
    await sequenced.sign({ sequence: 5, format: 'classic' });
    expect((await old.verify()).order).toEqual({ logIndexes: { [sigstore.log.id]: 7 } });
    await expect(old.verify({ minLogIndex: 8 })).rejects.toMatchObject({ code: 'ROLLBACK' });
    await expect(old.verify({ minSequence: 0 })).rejects.toMatchObject({ code: 'ROLLBACK' });
    sigstore.log.nextIndex = 900;
    for (const { image, digest } of [old, sequenced]) await logAgain(image, digest, sigstore.log);
    expect((await old.verify({ minLogIndex: 8 })).order).toEqual({ logIndexes: { [sigstore.log.id]: 900 } });
    expect((await sequenced.verify()).order).toEqual({ sequence: 5 });
  });

  test('an entry that is already there is fetched', async () => {
    const log = await sigstore.addLog();
    let entry;
    log.intercept = (request, response) => {
      if (request.method === 'GET') sendJson(response, 200, entry);
      else {
        entry = log.answer(JSON.parse(request.body));
        sendJson(response, 409, {}, { location: `/api/v1/log/entries/${Object.keys(entry)[0]}` });
      }
      return true;
    };
    const { sign, verify } = await newImage();
    await sign({ rekorUrl: log.url });
    expect((await verify()).signatures).toHaveLength(2);
  });

  test.each([
    ['HTTP_STATUS', (_entry, response) => response.writeHead(400).end('no')],
    ['BAD_RESPONSE', (_entry, response) => sendJson(response, 201, { a: 1 })],
    ['BAD_WITNESS', (entry, response) => sendJson(response, 201, { a: { ...entry, integratedTime: 1_700_000_000 } })],
  ])('a faulty log is %s, and nothing is attached', async (code, answer) => {
    const log = await sigstore.addLog();
    log.intercept = (request, response) => {
      answer(Object.values(log.answer(JSON.parse(request.body)))[0], response);
      return true;
    };
    const { sign, verify } = await newImage();
    await expect(sign({ rekorUrl: log.url })).rejects.toMatchObject({ code, exitCode: 3 });
    await expect(verify({ tlog: false })).rejects.toMatchObject({ code: 'UNSIGNED' });
  });

  test('a private log with no trusted root is used with a warning', async () => {
    const { sign, verify, warnings } = await newImage();
    await sign({ trustedRoot: undefined });
    expect(warnings).toEqual([expect.stringContaining('--trusted-root')]);
    expect((await verify()).signatures).toHaveLength(2);
  });

  test.each(['P-384', 'P-521'])('a key on %s has both formats logged', async (namedCurve) => {
    const { key, pub } = makeKey('ec', { namedCurve });
    const { sign, verify, warnings } = await newImage();
    await sign({ key });
    expect(warnings).toEqual([expect.stringContaining('cosign 2 will refuse')]);
    expect(formatsOf(await verify({ keys: [pub] }))).toEqual(['classic', 'bundle']);
  });

  test('a log that the trusted root lacks is noticed before anything is logged', async () => {
    const other = await startSigstore();
    const { sign } = await newImage();
    await expect(sign({ rekorUrl: other.log.url })).rejects.toMatchObject({ code: 'BAD_WITNESS', exitCode: 3 });
    expect(other.log.nextIndex).toBe(100);
    other.close();
  });

  test('a server that is no log is named as that', async () => {
    const { sign } = await newImage();
    await expect(sign({ rekorUrl: sigstore.fulcioUrl })).rejects.toThrow(/is not a Rekor log/);
  });

  test.each([
    ['ed25519', {}],
    ['rsa', { modulusLength: 2056 }],
  ])('an %s key %j has only its bundle logged, and Rekor v2 none', async (type, options) => {
    const { key, pub } = makeKey(type, options);
    const { sign, verify, warnings } = await newImage();
    await expect(sign({ key, format: 'classic' })).rejects.toMatchObject({ exitCode: 2 });
    const second = await sigstore.addLog({ version: 2 });
    await expect(sign({ key, rekorUrl: second.url })).rejects.toMatchObject({ code: 'BAD_KEY' });
    await sign({ key });
    expect(warnings).toEqual([expect.stringContaining('only the bundle')]);
    expect(formatsOf(await verify({ keys: [pub] }))).toEqual(['bundle']);
  });
});

describe('Rekor v2', () => {
  test("takes the trusted root's timestamp authority, and logs the bundle", async () => {
    const log = await sigstore.addLog({ version: 2, nextIndex: 3 });
    const { sign, verify } = await newImage();
    await sign({ rekorUrl: log.url });
    expect((await verify()).signatures).toMatchObject([
      { format: 'bundle', log: { id: log.id, index: 3, time: expect.any(Number) } },
    ]);
  });

  test('a log that the root does not list borrows no timestamp authority from it', async () => {
    const other = await startSigstore();
    const log = await other.addLog({ version: 2 });
    const { sign } = await newImage();
    await expect(sign({ rekorUrl: log.url })).rejects.toMatchObject({ code: 'TIMESTAMP_NEEDED', exitCode: 2 });
    expect(log.nextIndex).toBe(100);
    other.close();
  });
});

describe('a trusted root', () => {
  test.each([1, 2])("may give a version %i log's checkpoint key four bytes", async (version) => {
    const log = await sigstore.addLog({ version });
    const withCheckpointKey = (hex) => {
      const tlogs = [{ ...log.trusted, checkpointKeyId: { keyId: Buffer.from(hex, 'hex').toString('base64') } }];
      return { trustedRoot: saved(JSON.stringify({ ...rootOf(sigstore), tlogs })) };
    };
    const { sign, verify } = await newImage();
    const right = withCheckpointKey(log.id.slice(0, 8));
    await sign({ ...right, rekorUrl: log.url, format: 'bundle' });
    expect((await verify(right)).signatures).toMatchObject([{ log: { id: log.id } }]);
    await expect(verify(withCheckpointKey('00000000'))).rejects.toMatchObject({ code: 'BAD_LOG_ENTRY' });
  });

  describe('in JSON Lines', async () => {
    const unlogged = await startSigstore({ certificateLog: false });
    afterAll(unlogged.close);
    const asLines = (...roots) => roots.map((root) => `${JSON.stringify(root)}\n`).join('');
    const keyless = { key: undefined, identityToken: identityToken({ sub: 'https://forge.example/ci' }) };
    const identity = { keys: [], certificateIdentityRegexp: '.*', certificateOidcIssuer: GITHUB_ISSUER };

    test('trusts the services of each line, however it was saved', async () => {
      const text = asLines(rootOf(sigstore), rootOf(unlogged));
      for (const instance of [sigstore, unlogged]) {
        const { sign, verify } = await newImage();
        await sign({ ...keyless, ...instance.signing });
        for (const [, content] of [['plain', text], ...windowsVariants(text)]) {
          expect((await verify({ ...identity, trustedRoot: saved(content) })).signatures).toHaveLength(2);
        }
      }
    });

    test("a line without a certificate log does not excuse another line's certificates", async () => {
      const { sign, verify } = await newImage();
      await sign({ ...keyless, ...unlogged.signing });
      const { ctlogs } = rootOf(sigstore);
      const trustedRoot = saved(asLines({ ...rootOf(unlogged), ctlogs }, { ...rootOf(sigstore), ctlogs: [] }));
      await expect(verify({ ...identity, trustedRoot })).rejects.toMatchObject({ code: 'BAD_CERTIFICATE' });
    });

    test('a Rekor v2 log takes the timestamp authority of its own line', async () => {
      const log = await sigstore.addLog({ version: 2 });
      const { sign, verify } = await newImage();
      await sign({ rekorUrl: log.url, trustedRoot: saved(asLines(rootOf(sigstore), rootOf(unlogged))) });
      expect(formatsOf(await verify())).toEqual(['bundle']);
    });

    test('a bad line is named, and too many lines are refused', async () => {
      const root = rootOf(sigstore);
      await expect(readTrustedRoot(saved(`${asLines(root)}\n{}`))).rejects.toThrow(/line 3 of/);
      await expect(readTrustedRoot(saved(asLines(...Array(17).fill(root))))).rejects.toThrow(/more than 16 roots/);
    });
  });
});

describe('the public log', () => {
  // The key does not exist, so even a broken guard could send nothing.
  const toPublic = { rekorUrl: undefined, key: 'missing.key' };

  test('is not written to without consent', async () => {
    const { sign } = await newImage();
    await expect(sign(toPublic)).rejects.toMatchObject({ code: 'CONSENT_NEEDED', exitCode: 2 });
    await expect(sign(toPublic, { confirm: async () => false })).rejects.toMatchObject({ code: 'DECLINED' });
    await expect(sign({ ...toPublic, yes: true }, { offline: true })).rejects.toMatchObject({ code: 'OFFLINE' });
  });

  test('with consent, signing goes on to the key', async () => {
    const { sign } = await newImage();
    await expect(sign({ ...toPublic, yes: true })).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await expect(sign(toPublic, { confirm: async () => true })).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
  });
});

describe('keyless', () => {
  const ci = 'https://forge.example/acme/app/release.yml@refs/heads/main';
  const as = (sub) => ({ key: undefined, identityToken: identityToken({ sub }) });
  const trusting = (options) => ({ keys: [], certificateOidcIssuer: GITHUB_ISSUER, ...options });

  test('an identity and its issuer match whole', async () => {
    const { sign, verify } = await newImage();
    expect((await sign(as(ci))).signer).toBe(ci);
    expect((await verify(trusting({ certificateIdentity: [ci] }))).signatures).toMatchObject([
      { format: 'classic', signer: ci, issuer: GITHUB_ISSUER },
      { format: 'bundle', signer: ci },
    ]);
    await verify(trusting({ certificateIdentityRegexp: 'https://forge\\.example/acme/.*' }));
    for (const wrong of [
      { certificateIdentity: [ci.slice(0, -1)] },
      { certificateIdentity: [ci.replace('app', 'a.p')] },
      { certificateIdentityRegexp: 'acme/app' },
      { certificateIdentity: [ci], certificateOidcIssuer: 'https://issuer.example' },
      { keys: [alice.pub] },
    ]) {
      await expect(verify(trusting(wrong))).rejects.toMatchObject({ code: 'WRONG_SIGNER', exitCode: 1 });
    }
  });

  test('an identity counts once however many certificates it gets, and beside a key', async () => {
    const { sign, verify } = await newImage();
    const two = trusting({ certificateIdentityRegexp: '.*', keys: [alice.pub], threshold: 2 });
    await sign(as(ci));
    await sign(as(ci));
    await expect(verify(two)).rejects.toMatchObject({ code: 'THRESHOLD' });
    await sign();
    await verify(two);
    await sign(as(`${ci}2`));
    await verify({ ...two, threshold: 3 });
  });

  test("GitHub's token is asked for with Sigstore's audience", async () => {
    const actions = await serve((_request, response) => sendJson(response, 200, { value: identityToken({ sub: ci }) }));
    const env = {
      ...process.env,
      ACTIONS_ID_TOKEN_REQUEST_URL: `${actions.url}/t?v=1`,
      ACTIONS_ID_TOKEN_REQUEST_TOKEN: 's',
    };
    const { sign } = await newImage();
    expect((await sign({ key: undefined }, { env })).signer).toBe(ci);
    expect(actions.requests).toMatchObject([
      { url: '/t?v=1&audience=sigstore', headers: { authorization: 'Bearer s' } },
    ]);
  });

  test('a certificate without the proof that the root demands is noticed before anything is logged', async () => {
    const own = await startSigstore({ certificateLog: false });
    const trustedRoot = saved(JSON.stringify({ ...rootOf(own), ctlogs: rootOf(sigstore).ctlogs }));
    const { sign } = await newImage();
    await expect(sign({ ...as(ci), ...own.signing, trustedRoot })).rejects.toThrow(
      /holds no proof that a log has seen it/,
    );
    expect(own.log.nextIndex).toBe(100);
    own.close();
  });

  test('without a log it needs a timestamp', async () => {
    const { sign, verify } = await newImage();
    await expect(sign({ ...as(ci), tlog: false })).rejects.toMatchObject({ code: 'TIMESTAMP_NEEDED' });
    await sign({ ...as(ci), tlog: false, timestampUrl: sigstore.timestampUrl });
    expect((await verify(trusting({ certificateIdentity: [ci], tlog: false }))).signatures).toHaveLength(2);
  });

  test.each([0, 500, 120, 123])('a timestamp %i ms into a second is read', async (milliseconds) => {
    const own = await startSigstore();
    const time = new Date(Date.now() + 2000);
    time.setMilliseconds(milliseconds);
    own.tsa.getCurrentTime = () => time;
    const stamp = await own.tsa.timestamp({
      artifactHash: createHash('sha256').update('signature').digest(),
      hashAlgorithmOID: '2.16.840.1.101.3.4.2.1',
      nonce: 1,
      policyOID: '1.2.3',
      certReq: true,
    });
    const signed = { signature: Buffer.from('signature'), timestamps: [stamp] };
    expect(verifyTimestamps(signed, await readTrustedRoot(own.trustedRoot))).toEqual([time]);
    stamp.write('13', stamp.indexOf(time.toISOString().replace(/\D/g, '').slice(0, 14)) + 4);
    const root = await readTrustedRoot(own.trustedRoot);
    expect(() => verifyTimestamps(signed, root)).toThrow(/its time cannot be read/);
  });

  test('a missing or unreadable token is bad usage, and is not quoted', async () => {
    const { sign } = await newImage();
    await expect(sign({ key: undefined })).rejects.toMatchObject({ code: 'NO_SIGNER', exitCode: 2 });
    const error = await sign({ key: undefined, identityToken: 'eyJ.secret.x' }).catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'BAD_TOKEN', message: expect.not.stringContaining('secret') });
  });
});
