// Signs with a key on a token. The PIN is asked for at the first signature, when every other check has passed.
import { createHash } from 'node:crypto';
import { type Context, envOf, expandHome, step, warn } from '../../../io/context.ts';
import { invalid } from '../../../io/errors.ts';
import { readTextFile } from '../../../io/files.ts';
import { DIGEST_INFO } from '../../formats/hashes.ts';
import type { PublicKey } from '../../formats/public-key.ts';
import { nameOf, runTool, selectorOf, type Token, toolFailure } from './pkcs11-tool.ts';
import type { Signer } from './signer.ts';
import type { TokenKey } from './token.ts';

const MAX_PIN_BYTES = 1024;
/** pkcs11-tool hands more than this to the token in pieces, and PKCS #11 defines plain Ed25519 for one piece only. */
const MAX_ED25519_BYTES = 1024;
/** Yubico's module gathers the pieces itself, in a buffer of this size. */
const MAX_YUBICO_ED25519_BYTES = 4096;
const ED25519_CURE = 'Sign this with an ECDSA or RSA key, for which the token is given only a hash.';

const pinLocked = (token: Token) =>
  invalid('PIN_LOCKED', `the PIN of ${nameOf(token)} is locked`, { hint: 'Unblock it with its PUK or officer PIN.' });

async function readPin({ token, uri }: TokenKey, context: Context): Promise<string | undefined> {
  if (token.flags.includes('PIN pad present')) return undefined;
  if (token.flags.includes('final user PIN try')) warn(context, `one more wrong PIN locks ${nameOf(token)}`);
  if (uri['pin-value']) warn(context, 'other users can see a PIN in a URI; prefer SANDSEAL_PIN or pin-source');
  const file = uri['pin-source']?.replace(/^file:(\/\/)?/, '');
  const readFile = async (path: string) =>
    (await readTextFile(expandHome(path, context), MAX_PIN_BYTES)).replace(/\n$/, '');
  const given = uri['pin-value'] ?? (file ? await readFile(file) : undefined);
  const pin = given ?? (envOf(context).SANDSEAL_PIN || (await context.askSecret?.(`PIN for ${nameOf(token)}`)));
  if (pin) return pin;
  throw invalid('PIN_NEEDED', `the token ${nameOf(token)} needs a PIN`, {
    hint: 'Use a terminal, or set SANDSEAL_PIN.',
  });
}

function mechanismFor({ key }: PublicKey, data: Uint8Array, hash: string): [string[], Uint8Array] {
  if (key.asymmetricKeyType === 'ed25519') return [['--mechanism', 'EDDSA'], data];
  const digest = createHash(hash).update(data).digest();
  // Every token can pad and sign; not every one can hash.
  if (key.asymmetricKeyType === 'rsa')
    return [['--mechanism', 'RSA-PKCS'], Buffer.from(DIGEST_INFO.sha256 + digest.toString('hex'), 'hex')];
  return [['--mechanism', 'ECDSA', '--signature-format', 'openssl'], digest];
}

function requireSignable({ token, publicKey }: TokenKey, { length }: Uint8Array): void {
  const limit = token.model.startsWith('YubiKey') ? MAX_YUBICO_ED25519_BYTES : MAX_ED25519_BYTES;
  if (publicKey.key.asymmetricKeyType !== 'ed25519' || length <= limit) return;
  const problem = `an Ed25519 key on ${nameOf(token)} can sign at most ${limit} bytes, and this is ${length}`;
  throw invalid('TOO_LARGE', problem, { hint: ED25519_CURE });
}

export function tokenSigner(found: TokenKey, context: Context): Signer {
  const { token, object, publicKey } = found;
  if (token.flags.includes('user PIN locked')) throw pinLocked(token);
  let asked: Promise<string | undefined> | undefined;
  const signOnce = async (data: Uint8Array, hash: string) => {
    requireSignable(found, data);
    asked ??= readPin(found, context);
    const pin = await asked;
    const login = ['--slot', token['slot-id'], '--login', ...(pin ? ['--pin', 'env:SANDSEAL_PIN'] : [])];
    const [mechanism, input] = mechanismFor(publicKey, data, hash);
    step(context, `Signing with ${nameOf(token)}; touch it if it blinks`);
    const args = [...login, '--sign', ...mechanism, ...selectorOf(object)];
    const { status, stdout, stderr } = await runTool(
      token.module,
      args,
      { input: [input], env: { SANDSEAL_PIN: pin } },
      context,
    );
    if (status === 0) return stdout;
    if (stderr.includes('CKR_PIN_LOCKED')) throw pinLocked(token);
    if (!/CKR_PIN_(INCORRECT|INVALID|LEN_RANGE)/.test(stderr)) {
      const hint =
        input.length > MAX_ED25519_BYTES
          ? `${input.length} bytes may be too many for Ed25519. ${ED25519_CURE}`
          : undefined;
      throw toolFailure(`sign with ${nameOf(token)}`, stderr, hint);
    }
    throw invalid('WRONG_PIN', `the PIN for ${nameOf(token)} is wrong`, {
      hint: 'It was tried once. A token locks after a few wrong tries, so check the PIN before you run this again.',
    });
  };
  // Each signature waits for the one before and fails with it, so a wrong PIN reaches the token only once.
  let last: Promise<unknown> = Promise.resolve();
  const sign = (data: Uint8Array, hash: string) => {
    const signing = last.then(() => signOnce(data, hash));
    last = signing;
    return signing;
  };
  return { publicKey, sign, requireSignable: (data) => requireSignable(found, data) };
}
