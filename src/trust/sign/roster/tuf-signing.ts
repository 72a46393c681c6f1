// Our keys and signatures in TUF's form.
import { canonicalize } from '@tufjs/canonical-json';
import { sha256Hex } from '../../../io/digest.ts';
import { invalid, refused } from '../../../io/errors.ts';
import { pairedHash } from '../../formats/hashes.ts';
import type { PublicKey } from '../../formats/public-key.ts';
import type { TufKey } from '../../formats/roster.ts';
import { signatureMatches } from '../../verify/sigstore/signature.ts';
import type { Signer } from '../keys/signer.ts';

export const SPEC_VERSION = '1.0.31';

const SCHEMES: Record<string, string> = { prime256v1: 'ecdsa-sha2-nistp256', secp384r1: 'ecdsa-sha2-nistp384' };

export interface TufSignature {
  keyid: string;
  sig: string;
}

export interface Envelope {
  signatures: TufSignature[];
  signed: Record<string, unknown>;
}

export function tufKeyOf({ key, pem, label }: PublicKey): TufKey {
  if (key.asymmetricKeyType === 'ed25519') {
    const hex = Buffer.from(key.export({ format: 'jwk' }).x ?? '', 'base64url').toString('hex');
    return { keytype: 'ed25519', scheme: 'ed25519', keyval: { public: hex } };
  }
  const scheme = SCHEMES[key.asymmetricKeyDetails?.namedCurve ?? ''];
  if (scheme) return { keytype: 'ecdsa', scheme, keyval: { public: pem } };
  throw invalid('BAD_KEY', `${label} is a kind of key that cannot sign a roster`, {
    hint: 'Use ECDSA on P-256 or P-384, or Ed25519. It can still be a release key.',
  });
}

export const keyIdOf = (key: PublicKey) => sha256Hex(canonicalize(tufKeyOf(key)));

export const bytesToSign = (signed: object) => Buffer.from(canonicalize(signed));

export async function signatureOn(signed: object, { publicKey, sign }: Signer): Promise<TufSignature> {
  const bytes = bytesToSign(signed);
  const signature = await sign(bytes, pairedHash(publicKey.key));
  if (await signatureMatches(publicKey.key, { bytes }, signature))
    return { keyid: keyIdOf(publicKey), sig: signature.toString('hex') };
  throw refused('KEY_MISMATCH', `${publicKey.label} made a signature that its own public key does not verify`);
}

/** TUF's times have no fraction of a second. */
export const tufTime = (seconds: number) => new Date(seconds * 1000).toISOString().replace('.000Z', 'Z');

export const unixTime = (time = Date.now()) => Math.floor(time / 1000);
