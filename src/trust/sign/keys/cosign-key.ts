// cosign's private key file: PKCS #8, sealed in a NaCl secretbox under a scrypt key, as JSON inside PEM.
import { randomBytes, scrypt } from 'node:crypto';
import { xsalsa20poly1305 } from '@noble/ciphers/salsa.js';
import * as v from 'valibot';
import { invalid } from '../../../io/errors.ts';
import { parseJson } from '../../../io/json.ts';
import { validate } from '../../../io/validate.ts';

const PEM_TYPE = 'ENCRYPTED SIGSTORE PRIVATE KEY';
export const COSIGN_KEY_TYPES = [PEM_TYPE, 'ENCRYPTED COSIGN PRIVATE KEY'];
const NONCE_BYTES = 24;
const COST = { N: 65536, r: 8, p: 1 };

const Base64 = v.pipe(
  v.string(),
  v.transform((text) => Buffer.from(text, 'base64')),
);
// Only the costs that cosign writes: a file must not be able to ask for gigabytes.
const Cost = v.object({ N: v.picklist([32768, 65536, 131072]), r: v.literal(8), p: v.literal(1) });
const SealedKey = v.object({
  kdf: v.object({ name: v.literal('scrypt'), params: Cost, salt: Base64 }),
  cipher: v.object({ name: v.literal('nacl/secretbox'), nonce: v.pipe(Base64, v.length(NONCE_BYTES)) }),
  ciphertext: Base64,
});

function deriveKey(password: string, salt: Buffer, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { ...cost, maxmem: 256 * cost.N * cost.r };
    scrypt(password, salt, 32, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

export async function sealKey(pkcs8: Buffer, password: string): Promise<string> {
  const [salt, nonce] = [randomBytes(32), randomBytes(NONCE_BYTES)];
  const ciphertext = xsalsa20poly1305(await deriveKey(password, salt, COST), nonce).encrypt(pkcs8);
  const sealed = {
    kdf: { name: 'scrypt', params: COST, salt: salt.toString('base64') },
    cipher: { name: 'nacl/secretbox', nonce: nonce.toString('base64') },
    ciphertext: Buffer.from(ciphertext).toString('base64'),
  };
  const body = Buffer.from(JSON.stringify(sealed))
    .toString('base64')
    .replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${PEM_TYPE}-----\n${body}-----END ${PEM_TYPE}-----\n`;
}

export function wrongPassword(label: string, cause: unknown) {
  return invalid('WRONG_PASSWORD', `cannot decrypt ${label}: the password is wrong, or the file is damaged`, {
    cause,
    hint: 'Check COSIGN_PASSWORD.',
  });
}

export async function unsealKey(body: Buffer, password: string, label: string): Promise<Buffer> {
  const { kdf, cipher, ciphertext } = validate(SealedKey, parseJson(body, label), label);
  const key = await deriveKey(password, kdf.salt, kdf.params);
  try {
    return Buffer.from(xsalsa20poly1305(key, cipher.nonce).decrypt(ciphertext));
  } catch (cause) {
    throw wrongPassword(label, cause);
  }
}
