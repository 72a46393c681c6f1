// Checks a signature against a hash alone, which Node cannot: it insists on hashing the message itself.

import { type KeyObject, publicDecrypt } from 'node:crypto';
import { ed25519ph } from '@noble/curves/ed25519.js';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import { DIGEST_INFO, type HashName } from '../../formats/hashes.ts';

const CURVES = { 'P-256': p256, 'P-384': p384, 'P-521': p521 };

export function signsHash(key: KeyObject, algorithm: HashName, hash: Buffer, signature: Buffer): boolean {
  try {
    const { kty, crv, x = '', y = '' } = key.export({ format: 'jwk' });
    if (kty === 'RSA')
      return publicDecrypt(key, signature).toString('hex') === DIGEST_INFO[algorithm] + hash.toString('hex');
    const point = Buffer.concat([Buffer.of(4), Buffer.from(x, 'base64url'), Buffer.from(y, 'base64url')]);
    return CURVES[crv as keyof typeof CURVES].verify(signature, hash, point, {
      prehash: false,
      lowS: false,
      format: 'der',
    });
  } catch {
    return false;
  }
}

/** Ed25519ph, the form of Ed25519 that Rekor takes for a signed hash. */
export function signsWithEd25519ph(key: KeyObject, message: Buffer, signature: Buffer): boolean {
  const publicKey = Buffer.from(key.export({ format: 'jwk' }).x ?? '', 'base64url');
  return signature.length === 64 && ed25519ph.verify(signature, message, publicKey, { zip215: false });
}
