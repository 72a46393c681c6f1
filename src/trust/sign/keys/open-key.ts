// Finds the key that a flag names: in a file, in the environment or on a token.
import type { Context } from '../../../io/context.ts';
import type { Digest } from '../../../io/digest.ts';
import { invalid } from '../../../io/errors.ts';
import { keyBlock, parsePublicKey, readKeyText } from '../../formats/public-key.ts';
import type { TokenOptions } from '../session/options.ts';
import { parsePrivateKey } from './key-file.ts';
import { isTokenUri } from './pkcs11-uri.ts';
import { type Signer, signerOf } from './signer.ts';
import { findTokenKey } from './token.ts';
import { tokenSigner } from './token-signer.ts';

export interface KeyOptions extends TokenOptions {
  /** A path, `env://VARIABLE`, PEM text or a `pkcs11:` URI. */
  key?: string;
}

/** The key, unless it is on a token. */
function keyInText({ key, sk, token }: KeyOptions): string | undefined {
  if (key === undefined && !sk) throw invalid('USAGE', 'no key is named', { hint: 'Name a key, or pass --sk.' });
  if (key === undefined || isTokenUri(key)) return undefined;
  if (sk || token) throw invalid('USAGE', '--sk and --token do not go with a key file');
  return key;
}

export async function openKey(options: KeyOptions, context: Context): Promise<Signer> {
  const key = keyInText(options);
  if (key === undefined) return tokenSigner(await findTokenKey(options, context), context);
  const { text, label } = await readKeyText(key, context);
  return signerOf(await parsePrivateKey(text, label, context), label);
}

async function publicHalf(options: KeyOptions, context: Context) {
  const key = keyInText(options);
  if (key === undefined) return (await findTokenKey(options, context)).publicKey;
  const { text, label } = await readKeyText(key, context);
  if (keyBlock(text, label).type.endsWith('PUBLIC KEY')) return parsePublicKey(text, label);
  return signerOf(await parsePrivateKey(text, label, context), label).publicKey;
}

/** The public half of any key, in its canonical encoding. A token needs no PIN for this. */
export async function getPublicKey(options: KeyOptions, context: Context = {}): Promise<{ id: Digest; pem: string }> {
  const { id, pem } = await publicHalf(options, context);
  return { id, pem };
}
