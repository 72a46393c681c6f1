import { createPublicKey, type KeyObject, sign, type X509Certificate } from 'node:crypto';
import { type PublicKey, toPublicKey } from './public-key.ts';

/** A key file, a hardware token or a keyless identity. */
export interface Signer {
  publicKey: PublicKey;
  /** For a keyless signer: its certificate, then the issuers. */
  certificates?: X509Certificate[];
  /** Ed25519 ignores `hash`. ECDSA signatures are DER. */
  sign(data: Uint8Array, hash: string): Promise<Buffer>;
}

export function signerOf(privateKey: KeyObject, label: string): Signer {
  return {
    publicKey: toPublicKey(createPublicKey(privateKey), label),
    sign: async (data, hash) => sign(privateKey.asymmetricKeyType === 'ed25519' ? null : hash, data, privateKey),
  };
}
