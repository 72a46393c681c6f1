import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { attestImage, getPublicKey, listKeys, signImage, verifyImage } from '../../src/index.ts';
import { runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
import { startSigstore } from '../support/sigstore.js';
import { SOFTHSM, startSoftHsm } from '../support/softhsm.js';

const name = 'registry.example/acme/sandbox';
const PIN = 'pin-of-bob';

describe.skipIf(!peer('softhsm2-util') || !peer('pkcs11-tool'))('SoftHSM2, with two tokens', () => {
  const hsm = startSoftHsm();
  const context = { env: { ...process.env, ...hsm.env, SANDSEAL_PIN: PIN } };
  let asBob;
  beforeAll(async () => {
    await hsm.addToken('alice key', 'pin-of-alice');
    const keys = { '02': 'EC:prime256v1', '03': 'rsa:2048', '04': 'EC:edwards25519', '05': 'EC:secp384r1' };
    asBob = await hsm.addToken('bob', PIN, keys);
  });

  async function newImage() {
    const image = `oci:${tempDir()}`;
    await makeImage(image);
    const sign = (flags, env) =>
      sandseal(['sign', image, '--name', name, '--no-tlog', '--json', '-v', ...flags], {
        env: { ...context.env, ...env },
      });
    return { image, sign, verify: (pem) => verifyImage({ image, name, keys: [pem], tlog: false }) };
  }
  const signings = ({ stderr }) => stderr.match(/pkcs11-tool .*--sign/g)?.length ?? 0;

  test('--sk signs with the token that is chosen by label or serial, and never shows the PIN', async () => {
    const keys = await listKeys({}, context);
    expect(keys).toHaveLength(5);
    const [alice, bob] = ['alice key', 'bob'].map((token) =>
      keys.find((key) => key.token === token && key.label === 'key-02'),
    );
    expect((await sandsealOk(['key', 'public', '--sk', '--token', 'bob'], { env: hsm.env })).stdout).toBe(bob.pem);
    for (const token of ['bob', bob.serial]) {
      const { sign, verify } = await newImage();
      const result = await sign(['--sk', '--token', token]);
      expect(result.json.signer).toBe(bob.id);
      expect(signings(result)).toBe(4);
      expect(result.stderr + result.stdout).not.toContain(PIN);
      await verify(bob.pem);
      await expect(verify(alice.pem)).rejects.toMatchObject({ code: 'BAD_SIGNATURE' });
    }
  });

  test('every URI that `key list` prints signs: ECDSA, RSA and Ed25519', async () => {
    const { keys } = (await sandsealOk(['key', 'list', '--token', 'bob', '--json'], { env: hsm.env })).json;
    expect(keys).toHaveLength(4);
    for (const { uri, pem } of keys) {
      const { image, verify } = await newImage();
      await signImage({ image, name, key: uri, tlog: false }, { env: { ...context.env, SANDSEAL_PKCS11_MODULE: '' } });
      expect((await verify(pem)).signatures).toHaveLength(2);
    }
  });

  test('the PIN is asked for once, or read from pin-source', async () => {
    const { image } = await newImage();
    const prompts = [];
    const env = { ...process.env, SOFTHSM2_CONF: hsm.env.SOFTHSM2_CONF };
    const askSecret = async (prompt) => prompts.push(prompt) && 'pin-of-alice';
    await signImage(
      { image, name, key: 'pkcs11:token=alice%20key?module-name=softhsm2', tlog: false },
      { env, askSecret },
    );
    const file = join(tempDir({ pin: `${PIN}\r\n` }), 'pin');
    const key = `pkcs11:token=bob;object=key-03;type=private?module-path=${SOFTHSM}&pin-source=file:${file}`;
    await signImage({ image, name, key, tlog: false }, { env, askSecret });
    expect(prompts).toEqual([expect.stringContaining('alice key')]);
  });

  test.each([
    [['--sk'], {}, 'AMBIGUOUS_TOKEN', 2, 0],
    [['--sk', '--token', 'bo'], {}, 'TOKEN_NOT_FOUND', 3, 0],
    [['--key', 'pkcs11:token=bob'], {}, 'AMBIGUOUS_KEY', 2, 0],
    [['--key', 'pkcs11:token=bob;id=%09'], {}, 'KEY_NOT_FOUND', 2, 0],
    [['--sk', '--token', 'bob'], { SANDSEAL_PIN: '' }, 'PIN_NEEDED', 2, 0],
    [['--sk', '--token', 'bob'], { SANDSEAL_PIN: 'wrong' }, 'WRONG_PIN', 2, 1],
  ])('%j with %j is %s', async (flags, env, code, exitCode, tries) => {
    const { sign, verify } = await newImage();
    const result = await sign(flags, env);
    expect([result.json.error.code, result.code, signings(result)]).toEqual([code, exitCode, tries]);
    await expect(verify(makeKey().pub)).rejects.toMatchObject({ code: 'UNSIGNED' });
  });

  describe('what will fail, fails before the PIN', async () => {
    const sigstore = await startSigstore();
    const [other, second] = [await startSigstore(), await sigstore.addLog({ version: 2 })];
    afterAll(() => [sigstore.close(), other.close()]);
    const [ecdsa, ed25519] = ['pkcs11:token=bob;id=%02', 'pkcs11:token=bob;id=%04'];
    let prompts;
    beforeEach(() => {
      prompts = [];
    });
    const user = { env: { ...process.env, ...hsm.env }, askSecret: async (prompt) => prompts.push(prompt) && PIN };

    test.each([
      ['a log that is down', { rekorUrl: 'http://127.0.0.1:1' }, 'NETWORK'],
      ['a server that is no log', { rekorUrl: sigstore.fulcioUrl }, 'HTTP_STATUS'],
      ['a log that the root lacks', { rekorUrl: other.log.url }, 'BAD_WITNESS'],
      ['a timestamp authority that is down', { timestampUrl: 'http://127.0.0.1:1' }, 'NETWORK'],
      ['a timestamp authority that the root lacks', { timestampUrl: other.timestampUrl }, 'BAD_WITNESS'],
      [
        'Rekor v2 with no timestamp authority',
        { rekorUrl: second.url, trustedRoot: other.trustedRoot },
        'TIMESTAMP_NEEDED',
      ],
      ['Rekor v2 with the classic format', { rekorUrl: second.url, format: 'classic' }, 'USAGE'],
      ['Rekor v2 with Ed25519', { rekorUrl: second.url, key: ed25519 }, 'BAD_KEY'],
      ['Rekor v1 with Ed25519 in the classic format', { key: ed25519, format: 'classic' }, 'USAGE'],
    ])('%s', async (_what, options, code) => {
      const { image } = await newImage();
      await expect(signImage({ image, name, key: ecdsa, ...sigstore.signing, ...options }, user)).rejects.toMatchObject(
        { code },
      );
      expect(prompts).toEqual([]);
    });

    test('Ed25519 signs up to 1,024 bytes, and names the cause past them', async () => {
      const { image } = await newImage();
      const attest = (key, length) =>
        attestImage({ image, name, key, tlog: false, type: 'urn:test', predicate: { text: 'x'.repeat(length) } }, user);
      const error = await attest(ed25519, 2000).catch((thrown) => thrown);
      expect(error).toMatchObject({ code: 'TOO_LARGE', exitCode: 2, message: expect.stringContaining('Ed25519') });
      // The message gives the size, and the statement's length field has one digit fewer at the limit.
      const fitting = 2000 - (Number(/this is (\d+)/.exec(error.message)[1]) - 1024) + 1;
      await expect(attest(ed25519, fitting + 1)).rejects.toThrow('this is 1025');
      expect(prompts).toEqual([]);
      await attest(ed25519, fitting);
      await attest(ecdsa, 2000);
    });
  });

  test('a certificate stands in for a missing public key, and one for another key spoils no image', async () => {
    const other = makeKey();
    const certificate = join(tempDir(), 'cert.der');
    await runOk('openssl', [
      'req',
      '-x509',
      '-key',
      other.key,
      '-subj',
      '/CN=x',
      '-outform',
      'DER',
      '-out',
      certificate,
    ]);
    await asBob('--keypairgen', '--key-type', 'EC:prime256v1', '--id', '07');
    await asBob('--delete-object', '--type', 'pubkey', '--id', '07');
    await asBob('--write-object', certificate, '--type', 'cert', '--id', '07');
    const key = 'pkcs11:token=bob;id=%07';
    expect((await getPublicKey({ key }, context)).pem).toBe(readFileSync(other.pub, 'utf8'));
    const { sign, verify } = await newImage();
    expect((await sign(['--key', key])).json.error.code).toBe('KEY_MISMATCH');
    await expect(verify(other.pub)).rejects.toMatchObject({ code: 'UNSIGNED' });
  });
});

// No YubiKey is at hand. Yubico's module is really installed, and a script in front of pkcs11-tool puts one SoftHSM2
// token in the place of each module. They show what the two modules' sources show of a key without a certificate.
describe.skipIf(!['softhsm2-util', 'pkcs11-tool', 'yubico-piv-tool'].every(peer))('a PIV key that OpenSC hides', () => {
  const [opensc, yubico] = [startSoftHsm(), startSoftHsm()];
  const withModules = (yubicoConfig) => {
    const script = `#!/bin/sh
      export SOFTHSM2_CONF=${opensc.env.SOFTHSM2_CONF}
      case "$2" in *ykcs11*) ${yubicoConfig ? `SOFTHSM2_CONF=${yubicoConfig}; shift 2` : `exec ${peer('pkcs11-tool')} "$@"`};; esac
      exec ${peer('pkcs11-tool')} --module ${SOFTHSM} "$@"`;
    const folder = tempDir({ 'pkcs11-tool': script });
    chmodSync(join(folder, 'pkcs11-tool'), 0o755);
    return { env: { ...process.env, PATH: `${folder}:${process.env.PATH}`, SANDSEAL_PIN: PIN } };
  };
  beforeAll(async () => {
    await opensc.addToken('PIV_II', PIN, {});
    const tool = await yubico.addToken('YubiKey PIV #123', PIN);
    await tool(
      '--keypairgen',
      '--key-type',
      'EC:prime256v1',
      '--id',
      '19',
      '--label',
      'Public key for PIV Attestation',
    );
  });

  test("is listed, and signs, through Yubico's module", async () => {
    const [context, image] = [withModules(yubico.env.SOFTHSM2_CONF), `oci:${tempDir()}`];
    const keys = await listKeys({}, context);
    expect(keys).toMatchObject([{ token: 'YubiKey PIV #123', uri: expect.stringContaining('ykcs11') }]);
    await makeImage(image);
    await signImage({ image, name, sk: true, tlog: false }, context);
    expect((await verifyImage({ image, name, keys: [keys[0].pem], tlog: false })).signatures).toHaveLength(2);
  });

  test('is not called absent when the real module finds no reader', async () => {
    expect(await listKeys({}, withModules())).toEqual([]);
    await expect(getPublicKey({ sk: true }, withModules())).rejects.toMatchObject({
      code: 'KEY_NOT_FOUND',
      message: expect.stringContaining('may hold one'),
      hint: expect.stringMatching(/ykcs11.*Leave the slot as it is/),
    });
  });
});
