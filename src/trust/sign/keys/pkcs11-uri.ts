// RFC 7512: pkcs11:token=Alice;id=%02?module-path=/usr/lib/libykcs11.so
import { invalid } from '../../../io/errors.ts';
import { nearNames } from '../../../io/suggest.ts';

const SCHEME = 'pkcs11:';
const MAX_URI_LENGTH = 4096;
const PATH_ATTRIBUTES = [
  'token',
  'serial',
  'manufacturer',
  'model',
  'slot-id',
  'slot-description',
  'object',
  'id',
  'type',
] as const;
const QUERY_ATTRIBUTES = ['module-path', 'module-name', 'pin-source', 'pin-value'] as const;
/** These attributes are ignored. They describe the library, which is chosen by path and not searched for. */
const PASSED_OVER = ['library-description', 'library-manufacturer', 'library-version', 'slot-manufacturer'];

/** Decoded values. `id` is bytes, so it is kept in hex. */
export type TokenUri = Partial<Record<(typeof PATH_ATTRIBUTES | typeof QUERY_ATTRIBUTES)[number], string>>;

export const isTokenUri = (text: string) => text.slice(0, SCHEME.length).toLowerCase() === SCHEME;

// Messages never quote a value: it could be a PIN.
const bad = (problem: string) =>
  invalid('BAD_KEY', `the PKCS #11 URI ${problem}`, { hint: '`sandseal key list` prints the URI of each key.' });

function percentDecode(name: string, value: string): Buffer {
  if (/%(?![0-9a-f]{2})/i.test(value)) throw bad(`has a stray % in ${name}`);
  const pieces = value.split(/%([0-9a-f]{2})/i);
  return Buffer.concat(pieces.map((piece, i) => Buffer.from(piece, i % 2 === 1 ? 'hex' : 'utf8')));
}

export function parseTokenUri(text: string): TokenUri {
  if (text.length > MAX_URI_LENGTH) throw bad(`is longer than ${MAX_URI_LENGTH} characters`);
  const [path = '', ...query] = text.slice(SCHEME.length).split('?');
  const known: string[] = [...PATH_ATTRIBUTES, ...QUERY_ATTRIBUTES];
  const uri: Record<string, string> = {};
  for (const attribute of [...path.split(';'), ...query.join('?').split('&')].filter(Boolean)) {
    const [, name, value = ''] = /^([a-z-]{1,32})=(.*)$/s.exec(attribute) ?? [];
    if (name === undefined) throw bad('has a part that is not NAME=VALUE');
    if (PASSED_OVER.includes(name)) continue;
    if (!known.includes(name)) {
      const [near] = nearNames(name, known);
      throw bad(`has the unknown attribute "${name}"${near ? ` (did you mean "${near}"?)` : ''}`);
    }
    if (name in uri) throw bad(`has ${name} twice`);
    uri[name] = percentDecode(name, value).toString(name === 'id' ? 'hex' : 'utf8');
    if (uri[name].includes('\0')) throw bad(`has a zero byte in ${name}`);
  }
  return uri;
}

export function formatTokenUri(uri: TokenUri): string {
  const encode = (name: string, value: string) =>
    name === 'id'
      ? value.replace(/../g, '%$&')
      : encodeURIComponent(value).replaceAll('%2F', name === 'module-path' ? '/' : '%2F');
  const join = (names: readonly (keyof TokenUri)[], separator: string) =>
    names.flatMap((name) => (uri[name] ? `${name}=${encode(name, uri[name])}` : [])).join(separator);
  const query = join(['module-path'], '&');
  return `${SCHEME}${join(PATH_ATTRIBUTES, ';')}${query && `?${query}`}`;
}
