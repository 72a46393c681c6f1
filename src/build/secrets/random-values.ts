// Recognises secrets that have no format: random bytes, cookies, and passwords among other settings. The rules go by a
// value's place and length more than by its characters, so that the verdict is the same for any random value.
import type { ByteString } from '../../io/tar/entry.ts';

const MIN_RANDOM_BYTES = 16;
const MAX_RANDOM_BYTES = 8192;
const MIN_PASSWORD_LENGTH = 8;
const MIN_TOKEN_LENGTH = 16;
const MAX_VALUE_LENGTH = 200;

const PASSWORD_WORDS = 'pass(?:word|wd|phrase)?|pwd|rootpw|secret';
/** These words have harmless meanings too, so their values must be longer to count. */
const TOKEN_WORDS = 'key|token|cookie|salt|pepper|psk|seed|credential|auth';
const SECRET_WORD = new RegExp(`${PASSWORD_WORDS}|${TOKEN_WORDS}`, 'i');
const PASSWORD_WORD = new RegExp(PASSWORD_WORDS, 'i');
/** `name = value`, `name: "value"`, `'name' => 'value'`, `define('name', 'value')`, `<name>value<` and the like. */
const SETTING = new RegExp(
  `(${SECRET_WORD.source})[\\w.-]{0,30}['"\\]]{0,2}(?:[ \\t]*(?:=>|:=|[=:,>])[ \\t]*|[ \\t]+)` +
    `(?=(?:value=|b)?(?:'([^'\\s]+)'|"([^"\\s]+)")|([\\w+/=.@!$%*~^-]+))`,
  'gi',
);
const LOGIN_IN_URL = /\w:\/\/[^\s:/@]{0,64}:([^\s/@]{8,200})@/g;
const PASSWORD_HASH = /:(\$\w{1,6}\$[\w./$=,+-]{20,})/g;
const TOKEN = /[\w+/-]{8,}={0,2}/g;

/** File formats whose bytes look random, but are not secrets. */
const DENSE_FORMATS = [
  // gzip, zlib, xz, zstd, bzip2, lz4, zip, PNG and JPEG.
  /^(1f8b08|78(01|5e|9c|da)|fd377a|28b52ffd|425a68|04224d18|504b0304|89504e47|ffd8ff)/,
  // A DER certificate, and a public key of OpenPGP.
  /^3082....30/,
  /^(98..|99....|c6[0-b].|c6[cd]...)0[46][3-7]/,
];
const CHECKSUM_FILE = /(md5|sha\d*|sums?|hash(es|file)?|digest|stamp|version|etag)(\.\w{1,4})?$/i;

export interface Place {
  path: ByteString;
  /** Whether other accounts are kept from reading it. */
  isPrivate: boolean;
  /** Whether a value is the name of something in the image. */
  isPath(value: ByteString): boolean;
}

export const isText = (bytes: Buffer) => bytes.every((byte) => byte >= 0x20 || (byte >= 0x09 && byte <= 0x0d));

/** Random bytes repeat themselves seldom, and about half of them have the top bit set. */
export function isRandomBytes(bytes: Buffer, { path, isPrivate }: Place): boolean {
  if (bytes.length < MIN_RANDOM_BYTES || bytes.length > MAX_RANDOM_BYTES) return false;
  const distinctIfRandom = 256 * (1 - (255 / 256) ** bytes.length);
  if (new Set(bytes).size < 0.7 * distinctIfRandom) return false;
  const high = bytes.reduce((count, byte) => count + (byte >> 7), 0);
  if (Math.abs(high - bytes.length / 2) > 3 * Math.sqrt(bytes.length)) return false;
  const text = bytes.toString('latin1');
  // Text in any language is not random bytes.
  if (isText(bytes) && Buffer.from(bytes.toString()).toString('latin1') === text) return false;
  const start = bytes.toString('hex', 0, 6);
  return !DENSE_FORMATS.some((format) => format.test(start)) || (isPrivate && SECRET_WORD.test(path));
}

/** Such as `mail.example.org`, `utf8_general_ci` or `127.0.0.1`. */
function isWords(value: ByteString): boolean {
  const parts = value.split(/[._/@=-]+/);
  return parts.length > 1 && parts.every((part) => /^(([A-Z]?[a-z]{1,14}|[A-Z]{1,14})\d{0,2}|\d{0,4})$/.test(part));
}

const isVariable = (value: ByteString) => /^([$%]\{?[A-Za-z_][\w.:]*\}?|.*:\/\/.*)$/.test(value);
const isMixed = (value: ByteString) => /\d/.test(value) && /[a-z]/i.test(value) && /^[\w+/=-]+$/.test(value);

function* namedValues(text: ByteString, { path }: Place): Generator<ByteString> {
  // Outside the folders of settings and state, files are mostly program code, which names passwords all the time.
  const isSettings = /^(etc|var|run|srv|root|home)\/|\.(conf|cfg|cnf|ini|env|properties|toml|ya?ml)$/.test(path);
  for (const [, word = '', single, double, bare] of text.matchAll(SETTING)) {
    const value = single ?? double ?? bare ?? '';
    const least = isSettings && PASSWORD_WORD.test(word) ? MIN_PASSWORD_LENGTH : MIN_TOKEN_LENGTH;
    if (value.length >= least && (isSettings || (bare === undefined && isMixed(value)))) yield value;
  }
  if (!isSettings) return;
  for (const pattern of [LOGIN_IN_URL, PASSWORD_HASH]) for (const [, value = ''] of text.matchAll(pattern)) yield value;
}

function* unnamedValues(text: ByteString, { path, isPrivate }: Place): Generator<ByteString> {
  const name = path.slice(path.lastIndexOf('/') + 1);
  if (CHECKSUM_FILE.test(name)) return;
  const least = PASSWORD_WORD.test(name) ? MIN_PASSWORD_LENGTH : MIN_TOKEN_LENGTH;
  if (isOneValue(text)) {
    const [value = ''] = text.trim().split('\n');
    // With punctuation it is more likely a record, such as a line of /etc/shadow.
    const isToken = /^[\w+/-]+=*$/.test(value) || PASSWORD_WORD.test(name);
    if (isToken && value.length >= (isPrivate ? MIN_PASSWORD_LENGTH : least)) yield value;
  } else if (isPrivate) {
    for (const [value] of text.matchAll(TOKEN)) {
      if (value.length >= least && (SECRET_WORD.test(name) || isMixed(value))) yield value;
    }
  }
}

/** Whether the text is a single word, or one run of base64 over several lines. */
export const isOneValue = (text: ByteString) => /^([!-~]+|([\w+/]{60,76}\n)+[\w+/]*=*)$/.test(text.trim());

/** The values in a text file that are secrets, unless a package or the spec holds them too. */
export function secretValuesIn(text: ByteString, place: Place): ByteString[] {
  const values = [...namedValues(text, place), ...unnamedValues(text, place)];
  return values
    .filter((value) => !isWords(value) && !isVariable(value) && !place.isPath(value))
    .map((value) => value.slice(0, MAX_VALUE_LENGTH));
}
