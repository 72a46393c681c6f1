import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { getPublicKey, listKeys, signImage, verifyImage } from '../../src/index.ts';
import { runOk, sandseal, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer } from '../support/peers.js';
import { makeKey } from '../support/signing.js';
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
