// Finds the keys on the plugged-in tokens, and chooses one. Nothing here needs a PIN.
import { type Context, debug, warn } from '../../../io/context.ts';
import type { Digest } from '../../../io/digest.ts';
import { hasCode, invalid, messageOf, unavailable } from '../../../io/errors.ts';
import { type PublicKey, toPublicKey } from '../../formats/public-key.ts';
import type { TokenOptions } from '../session/options.ts';
import { findModules } from './pkcs11-module.ts';
import { listObjects, listTokens, nameOf, readObjectKey, type Token, type TokenObject } from './pkcs11-tool.ts';
import { formatTokenUri, parseTokenUri, type TokenUri } from './pkcs11-uri.ts';

/** PIV's slot 9c, under the id that OpenSC and Yubico's module both give it. */
const SIGNING_SLOT_ID = '02';
/** Yubico's module lists the maker's own key under this label. It cannot sign anything of ours. */
const ATTESTATION_KEY = 'Public key for PIV Attestation';
const HIDDEN_KEY_HINT =
  '`sandseal key list` prints the URI of each key that shows. OpenSC hides a PIV key that has no certificate, as ' +
  "`cosign piv-tool` makes them, and Yubico's module (the package ykcs11) shows it. Leave the slot as it is: " +
  'writing to it destroys a hidden key.';
const TOKEN_ATTRIBUTES = ['token', 'serial', 'manufacturer', 'model', 'slot-id', 'slot-description'] as const;

export interface TokenKey {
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

async function matchingTokens(module: string | undefined, options: TokenOptions, uri: TokenUri, context: Context) {
  const all = await listTokens(module, context);
  const matches = (token: Token) =>
    TOKEN_ATTRIBUTES.every((name) => uri[name] === undefined || uri[name] === token[name]) &&
    (options.token === undefined || [token.serial, token.token].includes(options.token));
  return { all, matching: all.filter(matches) };
}

async function publicKeyOf(token: Token, object: TokenObject, context: Context): Promise<PublicKey> {
  return toPublicKey(await readObjectKey(token, object, context), `the key "${object.label}" of ${nameOf(token)}`);
}

/** Never guesses: a PIN sent to the wrong token uses up one of its tries. */
function chooseToken({ all, matching }: { all: Token[]; matching: Token[] }): Token {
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

async function keyThrough(
  module: string | undefined,
  options: TokenOptions,
  uri: TokenUri,
  context: Context,
): Promise<TokenKey> {
  const token = chooseToken(await matchingTokens(module, options, uri, context));
  const objects = await listObjects(token, context);
  // With an id, the label may be the private key's, which a token does not show before the PIN.
  const [object, ...others] = objects.filter(({ id, label }) =>
    uri.id ? id === uri.id : label === (uri.object ?? label),
  );
  if (object && others.length === 0)
    return { token, object, uri, publicKey: await publicKeyOf(token, object, context) };
  if (object) {
    throw invalid('AMBIGUOUS_KEY', `the token ${nameOf(token)} has several keys that match`, {
      hint: '`sandseal key list` prints the URI of each key.',
    });
  }
  const missing = options.sk ? 'no key in its signing slot' : 'no key that matches';
  throw invalid('KEY_NOT_FOUND', `the token ${nameOf(token)} shows ${missing}, though it may hold one`, {
    hint: HIDDEN_KEY_HINT,
  });
}

export async function findTokenKey(options: TokenOptions & { key?: string }, context: Context): Promise<TokenKey> {
  const uri = { ...(options.sk && { id: SIGNING_SLOT_ID }), ...parseTokenUri(options.key ?? 'pkcs11:') };
  const { module, fallback } = await findModules(uri, options.module, context);
  return keyThrough(module, options, uri, context).catch((error) => {
    if (!fallback || !hasCode(error, 'TOKEN_NOT_FOUND', 'KEY_NOT_FOUND')) throw error;
    return keyThrough(fallback, options, uri, context).catch((second) => {
      if (!hasCode(second, 'TOKEN_NOT_FOUND', 'TOKEN_FAILED')) throw second;
      debug(context, messageOf(second));
      throw error;
    });
  });
}

async function listThrough(module: string | undefined, options: TokenOptions, context: Context): Promise<ListedKey[]> {
  const keys: ListedKey[] = [];
  for (const token of (await matchingTokens(module, options, {}, context)).matching) {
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

/** The keys on all tokens. No PIN is needed. */
export async function listKeys(options: Omit<TokenOptions, 'sk'> = {}, context: Context = {}): Promise<ListedKey[]> {
  const { module, fallback } = await findModules({}, options.module, context);
  const keys = await listThrough(module, options, context);
  if (!fallback) return keys;
  const more = await listThrough(fallback, options, context).catch((error) => {
    if (!hasCode(error, 'TOKEN_FAILED')) throw error;
    debug(context, messageOf(error));
    return [];
  });
  return [...keys, ...more.filter(({ id, label }) => label !== ATTESTATION_KEY && !keys.some((key) => key.id === id))];
}
