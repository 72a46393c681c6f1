import { createPublicKey, type KeyObject } from 'node:crypto';
import { type Context, envOf, expandHome } from '../../io/context.ts';
import { type Digest, digestOf } from '../../io/digest.ts';
import { invalid, messageOf } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import { pastedInArmour } from '../../io/pasted-in-code.ts';
import { HASH_OF_CURVE } from './hashes.ts';

const ENV_SCHEME = 'env://';
const MAX_KEY_BYTES = 64 * 1024;
const MIN_RSA_BITS = 2048;

export interface PublicKey {
  /** The SHA-256 of the canonical SPKI: one key has one id, however it was encoded. */
  id: Digest;
  key: KeyObject;
  pem: string;
  /** Where it came from, for messages. */
  label: string;
}

function isSupported({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): boolean {
  if (type === 'ec') return (details?.namedCurve ?? '') in HASH_OF_CURVE;
  if (type === 'rsa') return (details?.modulusLength ?? 0) >= MIN_RSA_BITS && (details?.publicExponent ?? 0n) > 1n;
  return type === 'ed25519';
}

export function toPublicKey(given: KeyObject, label: string): PublicKey {
  if (!isSupported(given)) {
    throw invalid('BAD_KEY', `${label} is a kind of key that sandseal does not accept`, {
      hint: `Use ECDSA on P-256, P-384 or P-521, RSA of ${MIN_RSA_BITS} bits or more, or Ed25519.`,
    });
  }
  // A JWK holds only the key's numbers, so this normalizes compressed points and explicit curve parameters.
  const key = createPublicKey({ key: given.export({ format: 'jwk' }), format: 'jwk' });
  const pem = key.export({ type: 'spki', format: 'pem' }).toString();
  return { id: digestOf(key.export({ type: 'spki', format: 'der' })), key, pem, label };
}

const isPemText = (key: string) => key.includes('-----BEGIN ');

export const isKeyPath = (key: string) => !isPemText(key) && !key.startsWith(ENV_SCHEME);

/** The one PEM block of a key file, without indentation or the text around it. */
export function keyBlock(text: string, label: string): { type: string; pem: string; body: Buffer } {
  const pasted = pastedInArmour(text, { code: 'BAD_KEY', source: label }, true);
  if (pasted) throw pasted;
  const blocks = [...text.matchAll(/-----BEGIN ([A-Z0-9 ]{0,40}KEY)-----((?:[^-]|-(?!-))*)-----END \1-----/g)];
  const [block] = blocks;
  if (!block) throw invalid('BAD_KEY', `${label} holds no key in PEM form`, { hint: 'Check that the file is whole.' });
  if (blocks.length > 1) {
    throw invalid('BAD_KEY', `${label} holds ${blocks.length} keys`, { hint: 'Give each key a file of its own.' });
  }
  const [whole, type = '', body = ''] = block;
  const lines = whole.split('\n').map((line) => line.trim());
  return { type, pem: `${lines.join('\n')}\n`, body: Buffer.from(body, 'base64') };
}

export function parsePublicKey(text: string, label: string): PublicKey {
  const { type, pem } = keyBlock(text, label);
  if (!type.endsWith('PUBLIC KEY')) {
    throw invalid('BAD_KEY', `${label} is a private key, where a public one is needed`, {
      hint: 'Pass the .pub file, or make one with `sandseal key public`.',
    });
  }
  let key: KeyObject;
  try {
    key = createPublicKey(pem);
  } catch (cause) {
    throw invalid('BAD_KEY', `${label} is not a readable public key: ${messageOf(cause)}`, { cause });
  }
  return toPublicKey(key, label);
}

/** The text of a key that is given as a path, as `env://VARIABLE` or as PEM, with a label that shows no secret. */
export async function readKeyText(key: string, context: Context): Promise<{ text: string; label: string }> {
  if (isPemText(key)) return { text: key, label: 'an inline key' };
  if (!key.startsWith(ENV_SCHEME))
    return { text: await readTextFile(expandHome(key, context), MAX_KEY_BYTES), label: key };
  const text = envOf(context)[key.slice(ENV_SCHEME.length)];
  if (!text) throw invalid('BAD_KEY', `the variable that ${key} names is not set`);
  return { text, label: key };
}

export async function readPublicKey(key: string, context: Context): Promise<PublicKey> {
  const { text, label } = await readKeyText(key, context);
  return parsePublicKey(text, label);
}
