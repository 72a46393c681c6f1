import { createHash, type KeyObject, verify } from 'node:crypto';
import { type HashName, pairedHash } from '../../formats/hashes.ts';
import type { Message } from './signed.ts';

/** cosign 2 hashes with SHA-256 whatever the curve; cosign 3 takes the hash that suits it. */
function hashesFor(key: KeyObject): (HashName | null)[] {
  return key.asymmetricKeyType === 'ed25519' ? [null] : [...new Set(['sha256' as const, pairedHash(key)])];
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
