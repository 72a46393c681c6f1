// rinse's settings, under rinse's names.
import { readFile } from 'node:fs/promises';
import * as v from 'valibot';
import { codeOf, invalid } from '../errors.ts';
import { decodeText } from '../text.ts';
import { isRecord, listOf, Switch, Text, table, urlWith, wholeNumber } from './fields.ts';

/** A week, which is also the library's longest time limit. */
export const MAX_SECONDS = 604_800;

const PROXY_PROBLEM = 'must be empty, or a URL that starts with http://, https://, socks5:// or socks5h://';

/** PostgreSQL's jsonb holds neither a NUL nor a lone surrogate. */
const isStorable = v.regex<string, string>(/^[^\0\p{Cs}]*$/u, 'must be valid Unicode, with no NUL');

/** What admins may change while the server runs. For a size or a time, 0 means no limit of its own. */
export const ADJUSTABLE = {
  MaxSizeMB: wholeNumber(0, 1_000_000),
  CleanupSec: wholeNumber(-1),
  MaxTimeSec: wholeNumber(0, MAX_SECONDS),
  TimeoutSec: wholeNumber(0, MAX_SECONDS),
  MaxConcurrent: wholeNumber(1, 256),
  CleanupGotten: Switch,
  ProxyURL: v.pipe(
    v.string(PROXY_PROBLEM),
    isStorable,
    v.check((text) => text === '' || v.is(urlWith('http', 'https', 'socks5', 'socks5h'), text), PROXY_PROBLEM),
  ),
  Admins: listOf(v.pipe(Text, v.regex(/^\P{Cc}*$/u, 'must have no control characters'), isStorable)),
};

export type Settings = v.InferOutput<v.ObjectSchema<typeof ADJUSTABLE, undefined>>;

export const DEFAULT_SETTINGS: Settings = {
  MaxSizeMB: 2048,
  CleanupSec: 86_400,
  MaxTimeSec: 86_400,
  TimeoutSec: 600,
  MaxConcurrent: 2,
  CleanupGotten: true,
  ProxyURL: '',
  Admins: [],
};

export const SettingsChange = table(v.partial(v.object(ADJUSTABLE)).entries);

const WebUrl = urlWith('https', 'http');
const OAUTH2 = {
  RedirectURL: WebUrl,
  Issuer: WebUrl,
  ClientID: Text,
  ClientSecret: v.optional(Text),
  Scopes: v.optional(listOf(Text), []),
  AuthURL: v.optional(WebUrl),
  TokenURL: v.optional(WebUrl),
  UserInfoURL: v.optional(WebUrl),
  AllowInsecureIssuer: v.optional(Switch, false),
};

/** All of rinse's settings. Each is optional. */
export const RINSE_SETTINGS = v.partial(
  v.object({ ...ADJUSTABLE, OAuth2: table(OAUTH2), EndpointForJWKs: WebUrl }),
).entries;

export type OAuth2 = v.InferOutput<v.ObjectSchema<typeof OAUTH2, undefined>>;

/** Go reads keys in any case, ignores unknown ones, and writes an empty value for whatever is not set. */
function asGoReadsIt(object: Record<string, unknown>, known: object): Record<string, unknown> {
  const entries = Object.keys(known).map((name) => {
    const key = Object.keys(object).find((one) => one.toLowerCase() === name.toLowerCase());
    return [name, key && object[key]];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined && value !== null && value !== ''));
}

/** The settings in a `rinse.json`, unchecked. A missing file has none. */
export async function readRinseFile(path: string): Promise<Record<string, unknown>> {
  let parsed: unknown;
  try {
    parsed = JSON.parse(decodeText(await readFile(path)));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return {};
    // The parser's own message quotes the file, which may hold the client secret.
    if (!(error instanceof SyntaxError)) {
      const hint = 'Let this user read it, or choose another folder with --data or the key `data` of [server].';
      throw invalid('UNREADABLE', `${path} cannot be read (${codeOf(error)})`, hint);
    }
  }
  if (!isRecord(parsed)) throw invalid('BAD_JSON', `${path} is not a JSON object`);
  const { OAuth2, ...settings } = asGoReadsIt(parsed, RINSE_SETTINGS);
  if (!isRecord(OAuth2)) return OAuth2 === undefined ? settings : { ...settings, OAuth2 };
  const login = asGoReadsIt(OAuth2, OAUTH2);
  return login.RedirectURL || login.Issuer || login.ClientID ? { ...settings, OAuth2: login } : settings;
}
