import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  sign,
  type X509Certificate,
} from 'node:crypto';
import { type PublicKey, toPublicKey } from '../../formats/public-key.ts';

/** A key file, a hardware token or a keyless identity. */
export interface Signer {
  publicKey: PublicKey;
  /** For a keyless signer: its certificate, then the issuers. */
  certificates?: X509Certificate[];
  /** Throws if `sign` is sure to fail on this data. It asks for no PIN. */
  requireSignable?(data: Uint8Array): void;
  /** Ed25519 ignores `hash`. ECDSA signatures are DER. */
  sign(data: Uint8Array, hash: string): Promise<Buffer>;
}

/**
 * ECDSA on P-256. It is made as text and read back: a key object straight from the generator shares a lock with its
 * job, and Node hangs for good if that job is collected while the key is being exported.
 */
export function newPrivateKey(): KeyObject {
  const { privateKey } = generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  });
  return createPrivateKey(privateKey);
}

export function signerOf(privateKey: KeyObject, label: string): Signer {
  return {
    publicKey: toPublicKey(createPublicKey(privateKey), label),
    sign: async (data, hash) => sign(privateKey.asymmetricKeyType === 'ed25519' ? null : hash, data, privateKey),
  };
}
