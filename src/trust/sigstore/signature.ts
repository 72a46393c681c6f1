import { createHash, type KeyObject, verify } from 'node:crypto';
import type { HashName, Message } from './signed.ts';

const HASH_OF_CURVE: Record<string, HashName> = { secp384r1: 'sha384', secp521r1: 'sha512' };

/** cosign 2 hashes with SHA-256 whatever the curve; cosign 3 takes the hash that suits it. */
function hashesFor(key: KeyObject): (HashName | null)[] {
  if (key.asymmetricKeyType === 'ed25519') return [null];
  const suited = HASH_OF_CURVE[key.asymmetricKeyDetails?.namedCurve ?? ''];
  return suited ? ['sha256', suited] : ['sha256'];
}

export function hashOf(message: Message, algorithm: HashName): Buffer | undefined {
  if ('bytes' in message) return createHash(algorithm).update(message.bytes).digest();
  return message.algorithm === algorithm ? message.hash : undefined;
}

export async function signatureMatches(key: KeyObject, message: Message, signature: Buffer): Promise<boolean> {
  const hashes = hashesFor(key);
  if (!('bytes' in message)) {
    const { algorithm, hash } = message;
    return hashes.includes(algorithm) && (await import('./prehashed.ts')).signsHash(key, algorithm, hash, signature);
  }
  if (hashes.some((hash) => verify(hash, message.bytes, key, signature))) return true;
  if (key.asymmetricKeyType !== 'ed25519') return false;
  return (await import('./prehashed.ts')).signsWithEd25519ph(key, message.bytes, signature);
}
