import type { KeyObject } from 'node:crypto';

export type HashName = 'sha256' | 'sha384' | 'sha512';

export const HASH_OF_CURVE: Record<string, HashName> = {
  prime256v1: 'sha256',
  secp384r1: 'sha384',
  secp521r1: 'sha512',
};

/** In hex, the DER that names the hash inside a PKCS #1 v1.5 signature (RFC 8017, section 9.2). */
export const DIGEST_INFO: Record<HashName, string> = {
  sha256: '3031300d060960864801650304020105000420',
  sha384: '3041300d060960864801650304020205000430',
  sha512: '3051300d060960864801650304020305000440',
};

/** The hash that Sigstore pairs with an ECDSA key's curve; SHA-256 for other keys. */
export function pairedHash(key: KeyObject): HashName {
  return HASH_OF_CURVE[key.asymmetricKeyDetails?.namedCurve ?? ''] ?? 'sha256';
}
