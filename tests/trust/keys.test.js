import { existsSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { generateKey, getPublicKey, signImage, verifyImage } from '../../src/index.ts';
import { parsePublicKey, readPublicKey } from '../../src/trust/formats/public-key.ts';
import { parseObjects, parseTokens } from '../../src/trust/sign/keys/pkcs11-tool.ts';
import { formatTokenUri, parseTokenUri } from '../../src/trust/sign/keys/pkcs11-uri.ts';
import { sandseal } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { makeImage } from '../support/images.js';
import { makeKey } from '../support/signing.js';

const withPassword = (COSIGN_PASSWORD) => ({ env: { COSIGN_PASSWORD } });
const fileOf = (content) => join(tempDir({ key: content }), 'key');
const alice = makeKey();
const alicePem = readFileSync(alice.pub, 'utf8');

describe('key generate', () => {
  test('writes a private file that only its password opens, and never overwrites it', async () => {
    const output = join(tempDir(), 'keys/release');
    const { privateKey: key, publicKey, id } = await generateKey({ output }, withPassword('pässword'));
    expect(statSync(key).mode & 0o077).toBe(0);
    await expect(generateKey({ output, password: '' })).rejects.toMatchObject({ code: 'KEY_EXISTS', exitCode: 2 });
    expect(await getPublicKey({ key }, withPassword('pässword'))).toEqual({ id, pem: readFileSync(publicKey, 'utf8') });
    await expect(getPublicKey({ key }, withPassword('x'))).rejects.toMatchObject({
      code: 'WRONG_PASSWORD',
      exitCode: 2,
    });
  });

  test('refuses a dangling link before it asks for a password, and refuses standard output', async () => {
    const cwd = tempDir();
    symlinkSync('elsewhere', join(cwd, 'release.pub'));
    await expect(generateKey({ output: join(cwd, 'release') })).rejects.toMatchObject({ code: 'KEY_EXISTS' });
    const { code } = await sandseal(['key', 'generate', '--output', '-'], { cwd, ...withPassword('') });
    expect([code, readdirSync(cwd)]).toEqual([2, ['release.pub']]);
  });

  test('reads ~ as the home folder, as every key path does', async () => {
    const context = { env: { HOME: tempDir(), COSIGN_PASSWORD: '' } };
    const { id, publicKey } = await generateKey({ output: '~/keys/release' }, context);
    expect(publicKey).toBe(join(context.env.HOME, 'keys/release.pub'));
    expect((await getPublicKey({ key: '~/keys/release.key' }, context)).id).toBe(id);
    expect((await readPublicKey('~/keys/release.pub', context)).id).toBe(id);
  });

  test('writes nothing without a password, or when it is typed in two ways', async () => {
    const output = join(tempDir(), 'release');
    const answers = ['a', 'b'];
    await expect(generateKey({ output })).rejects.toMatchObject({ code: 'PASSWORD_NEEDED' });
    await expect(generateKey({ output }, { askSecret: async () => answers.pop() })).rejects.toThrow('differ');
    expect(existsSync(`${output}.key`)).toBe(false);
  });
});

test.each([
  ['ec', { namedCurve: 'P-256' }, { type: 'sec1' }],
  ['ec', { namedCurve: 'P-521' }, { type: 'pkcs8', cipher: 'aes-256-cbc', passphrase: 'p' }],
  ['rsa', { modulusLength: 2048 }, { type: 'pkcs1', cipher: 'aes-256-cbc', passphrase: 'p' }],
  ['ed25519', {}, { type: 'pkcs8' }],
])('a PEM key of the kind %s %j signs, from the environment too', async (type, options, encoding) => {
  const { privateKey, pub } = makeKey(type, options);
  const target = { image: `oci:${tempDir()}`, name: 'registry.example/a', tlog: false };
  await makeImage(target.image, { index: false });
  const env = { ...process.env, COSIGN_PASSWORD: 'p', KEY: privateKey.export({ ...encoding, format: 'pem' }) };
  await signImage({ ...target, key: 'env://KEY' }, { env });
  expect((await verifyImage({ ...target, keys: [pub] })).signatures).toHaveLength(2);
});

test('an RSA key has one id in both of its encodings', () => {
  const { publicKey } = makeKey('rsa', { modulusLength: 2048 });
  const [a, b] = ['spki', 'pkcs1'].map((type) => parsePublicKey(publicKey.export({ type, format: 'pem' }), type).id);
  expect(a).toBe(b);
});

test.each(windowsVariants(alicePem))('a key saved with %s reads the same', async (_how, bytes) => {
  expect((await readPublicKey(fileOf(bytes), {})).pem).toBe(alicePem);
});

test.each([
  ['is a private key', alice.key],
  ['holds no key', fileOf(alicePem.slice(0, 90))],
  ['holds 2 keys', fileOf(alicePem + alicePem)],
  ['does not accept', makeKey('rsa', { modulusLength: 1024 }).pub],
  ['does not accept', makeKey('ec', { namedCurve: 'secp256k1' }).pub],
])('a trusted key that %s is refused', async (problem, file) => {
  await expect(readPublicKey(file, {})).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringContaining(problem),
  });
});

test('a damaged public key gives only typed errors', () =>
  assertOnlyTypedErrors(mutationsOf(Buffer.from(alicePem)), (bytes) => parsePublicKey(bytes.toString(), 'key')));

describe('PKCS #11', () => {
  test('a URI comes back as it was written', () => {
    const text = fc.string({ unit: 'grapheme', minLength: 1 }).filter((value) => !value.includes('\0'));
    const id = fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes).toString('hex'));
    const uris = fc.record({ token: text, object: text, id, 'module-path': text });
    fc.assert(
      fc.property(uris, (uri) => expect(parseTokenUri(formatTokenUri(uri))).toEqual(uri) && true),
      fuzzOptions(),
    );
  });

  test.each(['tokn=a', 'token=a;token=b', 'token', 'id=%2', 'token=a%00'])(
    '%s is refused, and its PIN is not quoted',
    (path) => {
      expect(() => parseTokenUri(`pkcs11:${path}?pin-value=4711`)).toThrow(/^the PKCS #11 URI (?!.*4711)/);
    },
  );

  const LISTING = `Slot 0 (0x10): Reader 00 00
  token label        : PIV: one
  token flags        : login required, final user PIN try
  serial num         : 00ab
Slot 1 (0x11): Reader 01 00
  (empty)
Public Key Object; RSA 2048 bits
  label:      SIGN pubkey
  ID:         2 (0x02)
Certificate Object; type = X.509 cert
  ID:         02
Certificate Object; type = X.509 cert
  ID:         0a:0b
`;

  test("pkcs11-tool's listings are read in their several spellings", () => {
    expect(parseTokens(LISTING)).toMatchObject([{ 'slot-id': '16', token: 'PIV: one', serial: '00ab' }]);
    expect(parseObjects(LISTING)).toMatchObject([{ id: '02', label: 'SIGN pubkey' }, { id: '0a0b' }]);
  });

  test('damaged URIs and listings give only typed errors', async () => {
    const uri = Buffer.from('pkcs11:token=a%20b;id=%02?module-path=/x.so&pin-source=file:/p');
    await assertOnlyTypedErrors(mutationsOf(uri), (bytes) => parseTokenUri(bytes.toString()));
    await assertOnlyTypedErrors(mutationsOf(Buffer.from(LISTING)), (bytes) => [
      parseTokens(`${bytes}`),
      parseObjects(`${bytes}`),
    ]);
  });

  test('a missing pkcs11-tool is named', async () => {
    await expect(getPublicKey({ sk: true }, { env: {} })).rejects.toMatchObject({
      code: 'PROGRAM_NOT_FOUND',
      exitCode: 3,
    });
  });
});
