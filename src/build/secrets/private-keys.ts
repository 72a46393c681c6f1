// Recognises private keys by their format, whatever the file is called.
import { createPublicKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { ByteString } from '../../io/tar/entry.ts';

const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----[^-]+-----END \1-----/g;

/** Each pattern captures a piece of the key, by which a copy in a package can be found. */
const TEXT_FORMATS = [
  // PEM, OpenSSH, OpenPGP, SSH.com and OpenVPN. The piece is the last long line, since the first can be all header.
  /BEGIN [\w ]{0,40}(?:PRIVATE KEY|Static key|tls-crypt-v2)[\w ]{0,20}-{4,5}[\s\S]{0,16000}?([\w+/]{24,80})[\w+/=\s\\]{0,40}-{4,5} ?END /g,
  /^Private-Lines: \d+\s+(\S{24,})/gm,
  /\bAGE-SECRET-KEY-1(\w{58})/g,
  // DNSSEC.
  /^Private(?:Key|Exponent): (\S{24,})/gm,
  // JSON Web Keys.
  /"kty"\s*:[^{}]{0,4000}?"[dk]"\s*:\s*"([\w-]{22,})"/g,
  /"[dk]"\s*:\s*"([\w-]{22,})"[^{}]{0,4000}?"kty"\s*:/g,
];

const BINARY_FORMATS = [
  // DER: PKCS #1, PKCS #8 and SEC 1 start with a version of 0 or 1; PKCS #12 starts with 3.
  /^30(?:[0-7].|81..|82....)0201(?:0[01](?:028[12]|30..06|04[2-4])|0330(?:8.|..06))/,
  // Encrypted PKCS #8: the algorithm is one of PKCS #5 or #12.
  /^30(?:[0-7].|81..|82....)30..06..2a864886f70d01(?:05|0c)/,
  // A secret key packet of OpenPGP.
  /^(?:94..|95....|c5[0-b].|c5[cd]...)0[456].{8}(?:01|1[1-36b])/,
  // A Kerberos keytab.
  /^05020000/,
];

const MARKED_FORMATS = [
  // The SSH wire format, as dropbear stores its keys.
  /^\0\0\0.(ssh-(rsa|dss|ed25519)|ecdsa-sha2-)/s,
  /^== ed25519v1-secret/,
  // GnuPG's agent.
  /(^\(\d+:|^Key: \()(protected-)?private-key/m,
  // A Java key store holds Sun's identifier for a protected key; a plain trust store does not.
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the identifier is binary.
  /^(\xfe\xed\xfe\xed|\xce\xce\xce\xce).*\x2b\x06\x01\x04\x01\x2a\x02[\x11\x13]\x01/s,
  // NSS's key database.
  /^SQLite format 3\0.*CREATE TABLE nssPrivate/s,
];

/** A PKCS #12 file may hold certificates alone. These are the identifiers of its two kinds of key bag. */
const KEY_BAGS = ['2a864886f70d010c0a0101', '2a864886f70d010c0a0102'].map((hex) => Buffer.from(hex, 'hex'));

/** Whether the whole file is a private key, or a store of them, in a format that is not text. */
export function isBinaryKey(bytes: Buffer, text: ByteString): boolean {
  const start = bytes.toString('hex', 0, 32);
  if (/^30(?:[0-7].|81..|82....)020103/.test(start)) return KEY_BAGS.some((bag) => bytes.includes(bag));
  return BINARY_FORMATS.some((format) => format.test(start)) || MARKED_FORMATS.some((format) => format.test(text));
}

/** A piece of each private key that is written as text. */
export function textKeysIn(text: ByteString): ByteString[] {
  return TEXT_FORMATS.flatMap((format) => [...text.matchAll(format)].map(([, piece = '']) => piece));
}

/** Whether the file holds keys and certificates, and no settings that would be lost with it. */
export function holdsOnlyKeys(text: ByteString): boolean {
  const body = text.replace(/^#.*$/gm, '').trim();
  if (/^(PuTTY-User-Key-File|AGE-SECRET-KEY|Private-key-format|\{\s*"(kty|keys)")/.test(body)) return true;
  return body.replace(/-{4,5} ?BEGIN [\s\S]*?-{4,5} ?END [\w -]+-{4,5}/g, '').trim() === '';
}

/** The public half of each key, certificate or public key in PEM form that can be read. */
export function publicKeysIn(text: ByteString): KeyObject[] {
  return [...text.matchAll(PEM_BLOCK)].flatMap(([block, label]) => {
    try {
      return [label === 'CERTIFICATE' ? new X509Certificate(block).publicKey : createPublicKey(block)];
    } catch {
      return [];
    }
  });
}
