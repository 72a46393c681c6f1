import { isUtf8 } from 'node:buffer';
import { type ByteString, fromByteString } from '../io/tar/entry.ts';
import { printable } from '../io/text.ts';

/** One spelling for `./etc/`, `/etc` and `etc`. `..` stays: what it means depends on links. */
export function plainPath(name: ByteString): ByteString {
  if (!/(^|\/)\.?(\/|$)/.test(name)) return name;
  return name
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/');
}

const hexEscape = (bytes: ByteString) => bytes.replace(/./gs, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
const MULTIBYTE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Safe to print, and different for any two names that differ. */
export function showBytes(bytes: ByteString): string {
  const text = bytes.replaceAll('\\', '\\\\').replace(MULTIBYTE, (sequence) => {
    const isText = isUtf8(Buffer.from(sequence, 'latin1')) && !/\p{Cc}/u.test(fromByteString(sequence));
    return isText ? fromByteString(sequence) : hexEscape(sequence);
  });
  return printable(text);
}

export const showPath = (path: ByteString) => `/${showBytes(path)}`;
