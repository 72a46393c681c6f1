// Chooses one key among the plugged-in tokens, and signs with it.

import { createHash } from 'node:crypto';
import { type Context, envOf, step, warn } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';
import { hasCode, invalid, messageOf, unavailable } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import type { TokenOptions } from '../signing/options.ts';
import { DIGEST_INFO } from './hashes.ts';
import { findModule } from './pkcs11-module.ts';
import {
  listObjects,
  listTokens,
  readObjectKey,
  runTool,
  selectorOf,
  type Token,
  type TokenObject,
  toolFailure,
} from './pkcs11-tool.ts';
import { formatTokenUri, parseTokenUri, type TokenUri } from './pkcs11-uri.ts';
import { type PublicKey, toPublicKey } from './public-key.ts';
import type { Signer } from './signer.ts';

/** PIV's slot 9c, under the id that OpenSC and Yubico's module both give it. */
const SIGNING_SLOT_ID = '02';
const MAX_PIN_BYTES = 1024;
const TOKEN_ATTRIBUTES = ['token', 'serial', 'manufacturer', 'model', 'slot-id', 'slot-description'] as const;

interface TokenKey {
  token: Token;
  object: TokenObject;
  publicKey: PublicKey;
  uri: TokenUri;
}

export interface ListedKey {
  token: string;
  serial: string;
  label: string;
  /** Pass it to `sign --key`. */
  uri: string;
  id: Digest;
  pem: string;
}

const nameOf = ({ token, serial }: Token) => `"${token}" (serial ${serial})`;

async function matchingTokens(options: TokenOptions, uri: TokenUri, context: Context) {
  const all = await listTokens(await findModule(uri, options.module, context), context);
  const matches = (token: Token) =>
    TOKEN_ATTRIBUTES.every((name) => uri[name] === undefined || uri[name] === token[name]) &&
    (options.token === undefined || [token.serial, token.token].includes(options.token));
  return { all, matching: all.filter(matches) };
}

async function publicKeyOf(token: Token, object: TokenObject, context: Context): Promise<PublicKey> {
  return toPublicKey(await readObjectKey(token, object, context), `the key "${object.label}" of ${nameOf(token)}`);
}

/** Never guesses: a PIN sent to the wrong token uses up one of its tries. */
async function chooseToken(options: TokenOptions, uri: TokenUri, context: Context): Promise<Token> {
  const { all, matching } = await matchingTokens(options, uri, context);
  const [token, ...others] = matching;
  if (token && others.length === 0) return token;
  if (token) {
    throw invalid('AMBIGUOUS_TOKEN', `several tokens could be meant: ${matching.map(nameOf).join(', ')}`, {
      hint: 'Choose one with --token SERIAL, or with serial= in the URI.',
    });
  }
  const problem = all.length > 0 ? `no token matches; there are ${all.map(nameOf).join(', ')}` : 'no token was found';
  throw unavailable('TOKEN_NOT_FOUND', problem, { hint: 'Plug it in, or name its PKCS #11 library with --module.' });
}

export async function findTokenKey(options: TokenOptions & { key?: string }, context: Context): Promise<TokenKey> {
  const uri = { ...(options.sk && { id: SIGNING_SLOT_ID }), ...parseTokenUri(options.key ?? 'pkcs11:') };
  const token = await chooseToken(options, uri, context);
  const objects = await listObjects(token, context);
  // With an id, the label may be the private key's, which a token does not show before the PIN.
  const [object, ...others] = objects.filter(({ id, label }) =>
    uri.id ? id === uri.id : label === (uri.object ?? label),
  );
  if (object && others.length === 0)
    return { token, object, uri, publicKey: await publicKeyOf(token, object, context) };
  const problem = object
    ? 'several keys that match'
    : options.sk
      ? 'no key in its signing slot'
      : 'no key that matches';
  throw invalid(object ? 'AMBIGUOUS_KEY' : 'KEY_NOT_FOUND', `the token ${nameOf(token)} has ${problem}`, {
    hint: '`sandseal key list` prints the URI of each key.',
  });
}

/** The keys on all tokens. No PIN is needed. */
export async function listKeys(options: Omit<TokenOptions, 'sk'> = {}, context: Context = {}): Promise<ListedKey[]> {
  const keys: ListedKey[] = [];
  for (const token of (await matchingTokens(options, {}, context)).matching) {
    for (const object of await listObjects(token, context)) {
      try {
        const { id, pem } = await publicKeyOf(token, object, context);
        const which = object.id ? { id: object.id } : { object: object.label };
        const uri = formatTokenUri({ token: token.token, serial: token.serial, ...which, 'module-path': token.module });
        keys.push({ token: token.token, serial: token.serial, label: object.label, uri, id, pem });
      } catch (error) {
        if (!hasCode(error, 'BAD_KEY')) throw error;
        warn(context, messageOf(error));
      }
    }
  }
  return keys;
}

const pinLocked = (token: Token) =>
  invalid('PIN_LOCKED', `the PIN of ${nameOf(token)} is locked`, { hint: 'Unblock it with its PUK or officer PIN.' });

async function readPin({ token, uri }: TokenKey, context: Context): Promise<string | undefined> {
  if (token.flags.includes('user PIN locked')) throw pinLocked(token);
  if (token.flags.includes('PIN pad present')) return undefined;
  if (token.flags.includes('final user PIN try')) warn(context, `one more wrong PIN locks ${nameOf(token)}`);
  if (uri['pin-value']) warn(context, 'other users can see a PIN in a URI; prefer SANDSEAL_PIN or pin-source');
  const file = uri['pin-source']?.replace(/^file:(\/\/)?/, '');
  const given = uri['pin-value'] ?? (file ? (await readTextFile(file, MAX_PIN_BYTES)).replace(/\n$/, '') : undefined);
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

export async function tokenSigner(found: TokenKey, context: Context): Promise<Signer> {
  const { token, object, publicKey } = found;
  const pin = await readPin(found, context);
  const login = ['--slot', token['slot-id'], '--login', ...(pin ? ['--pin', 'env:SANDSEAL_PIN'] : [])];
  const signOnce = async (data: Uint8Array, hash: string) => {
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
    if (!/CKR_PIN_(INCORRECT|INVALID|LEN_RANGE)/.test(stderr)) throw toolFailure(`sign with ${nameOf(token)}`, stderr);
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
  return { publicKey, sign };
}
