import { createPrivateKey, type KeyObject, type PrivateKeyInput } from 'node:crypto';
import { type Context, envOf } from '../../../io/context.ts';
import { invalid, messageOf } from '../../../io/errors.ts';
import { keyBlock } from '../../formats/public-key.ts';
import { COSIGN_KEY_TYPES, unsealKey, wrongPassword } from './cosign-key.ts';

function importKey(input: PrivateKeyInput, label: string): KeyObject {
  try {
    return createPrivateKey(input);
  } catch (cause) {
    if (input.passphrase !== undefined) throw wrongPassword(label, cause);
    throw invalid('BAD_KEY', `${label} is not a readable private key: ${messageOf(cause)}`, { cause });
  }
}

export async function parsePrivateKey(text: string, label: string, context: Context): Promise<KeyObject> {
  const { type, pem, body } = keyBlock(text, label);
  if (type.endsWith('PUBLIC KEY')) {
    throw invalid('BAD_KEY', `${label} is a public key, which cannot sign`, { hint: 'Pass the .key file.' });
  }
  if (!/ENCRYPTED\s/.test(pem)) return importKey({ key: pem }, label);
  // With nobody to ask, the empty password is still worth a try: cosign allows it.
  const password = envOf(context).COSIGN_PASSWORD ?? (await context.askSecret?.(`Password for ${label}`)) ?? '';
  if (!COSIGN_KEY_TYPES.includes(type)) return importKey({ key: pem, passphrase: password }, label);
  return importKey({ key: await unsealKey(body, password, label), format: 'der', type: 'pkcs8' }, label);
}
