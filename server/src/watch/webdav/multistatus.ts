// Reads the answer to a PROPFIND. The server is not trusted to keep it short, or to name only its own files.
import { SaxesParser } from 'saxes';
import { bytesOf, isPlainName, nameFrom } from '../names.ts';
import { MAX_FOLDER_ENTRIES, type Path, ShareError, tooManyEntries } from '../share.ts';

const MAX_ANSWER_BYTES = 128_000_000;
const MAX_NESTING = 32;
const MAX_TEXT_LENGTH = 32_768;
/** The parser gathers a text or a tag in memory until it ends. */
const MAX_BYTES_BETWEEN_TAGS = 1_000_000;
const PREFIXES = new Map([
  ['DAV:', 'd'],
  ['http://owncloud.org/ns', 'oc'],
  ['http://nextcloud.org/ns', 'nc'],
]);
const PROPERTIES = [
  'd:resourcetype',
  'd:getcontentlength',
  'd:getlastmodified',
  'd:getetag',
  'd:current-user-principal',
  'oc:permissions',
  'nc:mount-type',
  'nc:upload_time',
] as const;

export const PROPFIND_BODY = Buffer.from(
  `<?xml version="1.0" encoding="utf-8"?><d:propfind ${Array.from(PREFIXES, ([uri, prefix]) => `xmlns:${prefix}="${uri}"`).join(' ')}>` +
    `<d:prop>${PROPERTIES.map((name) => `<${name}/>`).join('')}</d:prop></d:propfind>`,
);

export interface Resource {
  href: string;
  properties: Partial<Record<(typeof PROPERTIES)[number], string>>;
}

const badAnswer = (problem: string) => new ShareError('BAD_ANSWER', `the server's listing ${problem}`);

export async function readMultistatus(body: AsyncIterable<Buffer>): Promise<Resource[]> {
  const resources: Resource[] = [];
  const open: string[] = [];
  let resource: Resource = { href: '', properties: {} };
  let found: Resource['properties'] = {};
  let [text, status, size, sizeAtLastTag] = ['', '', 0, 0];

  const parser = new SaxesParser({ xmlns: true });
  const addText = (more: string) => {
    text += more.trim();
    if (text.length > MAX_TEXT_LENGTH) throw badAnswer('has a text that is too long');
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('error', () => {
    throw badAnswer('is not well-formed XML');
  });
  parser.on('doctype', () => {
    throw badAnswer('has a DOCTYPE');
  });
  parser.on('opentag', ({ uri, local }) => {
    if (open.push(`${PREFIXES.get(uri)}:${local}`) > MAX_NESTING) throw badAnswer('is nested too deeply');
    text = '';
    sizeAtLastTag = size;
  });
  parser.on('closetag', () => {
    const name = open.pop();
    const parent = open.at(-1);
    const property = parent === 'd:prop' && PROPERTIES.find((known) => known === name);
    if (property) found[property] ??= text;
    else if (name === 'd:collection' && parent === 'd:resourcetype') found[parent] = 'collection';
    else if (name === 'd:href' && parent === 'd:response') resource.href = text;
    else if (name === 'd:status' && parent === 'd:propstat') status = text;
    else if (name === 'd:propstat') {
      if (/ 200\b/.test(status)) Object.assign(resource.properties, found);
      [found, status] = [{}, ''];
    } else if (name === 'd:response') {
      // The folder itself is the first of them.
      if (resources.push(resource) > MAX_FOLDER_ENTRIES + 1) throw tooManyEntries();
      resource = { href: '', properties: {} };
    }
  });

  const decoder = new TextDecoder();
  for await (const chunk of body) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new ShareError('TOO_LARGE', 'a listing is longer than 128 MB');
    parser.write(decoder.decode(chunk, { stream: true }));
    if (size - sizeAtLastTag > MAX_BYTES_BETWEEN_TAGS) throw badAnswer('has a text that is too long');
  }
  parser.close();
  return resources;
}

/** The same bytes that the server sent, whether they are UTF-8 or not. */
export const encodePath = (path: Path) =>
  path
    .map((name) => bytesOf(name).toString('latin1'))
    .map(
      (name) =>
        `/${name.replace(/[^\w.~-]/g, (byte) => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`)}`,
    )
    .join('');

/** The names in an href. Nothing if it is on another server, or hides a `/` in a name. */
export function decodeHref(href: string, base: URL): Path | undefined {
  const escaped = href.replace(/[\\#?\t\r\n]/g, encodeURIComponent);
  if (!href || !URL.canParse(escaped, base.href)) return undefined;
  const { origin, pathname } = new URL(escaped, base);
  const path = pathname
    .split('/')
    .filter(Boolean)
    .map((name) => name.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))))
    .map((name) => nameFrom(Buffer.from(name, 'latin1')));
  return origin === base.origin && path.every(isPlainName) ? path : undefined;
}
