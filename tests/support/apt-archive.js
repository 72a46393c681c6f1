// A signed APT archive on loopback, with generated packages. It needs only Node.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as openpgp from 'openpgp';
import { sha256Hex } from '../../src/io/digest.ts';
import { collect } from '../../src/io/streams.ts';
import { toByteString } from '../../src/io/tar/entry.ts';
import { writeTar } from '../../src/io/tar/write.ts';
import { tempDir } from './files.js';
import { sendBytes, serve } from './server.js';

const LONG_AGO = new Date('2020-01-01T00:00:00Z');
const HOUR_MS = 3_600_000;

/** `{ path: content }`, or `{ path: { content, ...header } }` for modes, links and the like. Parents are added. */
function tarOf(files) {
  const entries = new Map([['./', { type: 'directory' }]]);
  for (const [path, value] of Object.entries(files)) {
    const parts = path.split('/');
    for (let depth = 1; depth < parts.length; depth++) {
      const parent = `./${parts.slice(0, depth).join('/')}/`;
      if (!entries.has(parent)) entries.set(parent, { type: 'directory' });
    }
    const entry = typeof value === 'string' || value instanceof Uint8Array ? { content: value } : value;
    entries.set(`./${path}${entry.type === 'directory' ? '/' : ''}`, entry);
  }
  const members = [...entries].map(([path, { content = '', type = 'file', ...rest }]) => {
    const body = Buffer.from(content);
    const plain = { mode: type === 'file' ? 0o644 : 0o755, uid: 0, gid: 0, mtime: 1_700_000_000 };
    return { header: { path: toByteString(path), type, size: body.length, ...plain, ...rest }, body: [body] };
  });
  return collect(writeTar(members), Infinity, 'a test package');
}

/** An ar archive of `[name, bytes]` pairs. */
export function arOf(members) {
  const parts = members.flatMap(([name, content]) => {
    const header = `${name.padEnd(16)}${'0'.padEnd(12)}0     0     100644  ${String(content.length).padEnd(10)}\`\n`;
    return [header, content, content.length % 2 ? '\n' : ''];
  });
  return Buffer.concat(['!<arch>\n', ...parts].map((part) => Buffer.from(part)));
}

export const paragraphOf = (fields) =>
  Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${value}\n`)
    .join('');

/**
 * `{ name, version?, architecture?, files?, control?, ...fields }`. `files` and `control` (maintainer scripts,
 * conffiles) are as for `tarOf`; other keys are control fields, such as `Depends` or `Essential`.
 */
export async function makeDeb({ name, version = '1.0', architecture = 'all', files, control, ...more }) {
  const about = { Maintainer: 'Test <test@example.org>', ...more, Description: `the test package ${name}` };
  const fields = { Package: name, Version: version, Architecture: architecture, ...about };
  const bytes = arOf([
    ['debian-binary', '2.0\n'],
    ['control.tar.gz', gzipSync(await tarOf({ control: paragraphOf(fields), ...control }))],
    ['data.tar.gz', gzipSync(await tarOf(files ?? { [`usr/share/${name}/version`]: `${version}\n` }))],
  ]);
  return { fields, bytes, path: `pool/main/${name}_${version.replace(/^\d+:/, '')}_${architecture}.deb` };
}

/** `{ privateKey, keyring }`, where `keyring` is the path of the armoured public key. */
export async function makeArchiveKey(options = {}) {
  const settings = { userIDs: [{ name: 'Test archive' }], date: LONG_AGO, format: 'object', ...options };
  const { privateKey, publicKey } = await openpgp.generateKey(settings);
  const keyring = join(tempDir(), 'archive.asc');
  writeFileSync(keyring, publicKey.armor());
  return { privateKey, keyring };
}

export async function clearSign(text, { privateKey }, date = LONG_AGO) {
  const message = await openpgp.createCleartextMessage({ text });
  return Buffer.from(await openpgp.sign({ message, signingKeys: privateKey, date }));
}

const rfc2822 = (date) => date && new Date(date).toUTCString().replace('GMT', 'UTC');

/** One signed release of a suite: the bytes of each file, by its path below the archive's root. */
export async function suiteFiles(suite, packages, settings) {
  const { key, date = Date.now() - HOUR_MS, validUntil, fields, architectures = ['amd64'] } = settings;
  const debs = await Promise.all(packages.map(makeDeb));
  const files = new Map(debs.map(({ path, bytes }) => [path, bytes]));
  const hashes = architectures.flatMap((architecture) => {
    const entries = debs
      .filter((deb) => ['all', architecture].includes(deb.fields.Architecture))
      .map(({ fields, path, bytes }) =>
        paragraphOf({ Filename: path, Size: bytes.length, SHA256: sha256Hex(bytes), ...fields }),
      );
    const plain = Buffer.from(entries.join('\n'));
    const packed = gzipSync(plain);
    const folder = `main/binary-${architecture}`;
    files.set(`dists/${suite}/${folder}/Packages.gz`, packed);
    files.set(`dists/${suite}/${folder}/by-hash/SHA256/${sha256Hex(packed)}`, packed);
    const line = (bytes, name) => `\n ${sha256Hex(bytes)} ${bytes.length} ${folder}/${name}`;
    return [line(plain, 'Packages'), line(packed, 'Packages.gz')];
  });
  const release = paragraphOf({
    Codename: suite,
    Date: rfc2822(date),
    'Valid-Until': rfc2822(validUntil),
    'Acquire-By-Hash': 'yes',
    Architectures: architectures.join(' '),
    Components: 'main',
    SHA256: hashes.join(''),
    ...fields,
  });
  return files.set(`dists/${suite}/InRelease`, await clearSign(release, key));
}

/**
 * `suites` is `{ trixie: [package, ...], 'trixie-security': [...] }`, with packages as for `makeDeb`; they are dated
 * an hour ago. Pass `flags` to `lock` and `reproduce`, or `options` to the library; `build` needs only `--mirror url`.
 * `files` maps each URL path to its bytes, and `intercept(request, response)` may answer first by returning true.
 */
export async function startAptArchive(suites = {}, { key, architectures = ['amd64', 'arm64'] } = {}) {
  const archive = { files: new Map(), key: key ?? (await makeArchiveKey()), intercept: undefined };
  const server = await serve(async (request, response) => {
    if (await archive.intercept?.(request, response)) return;
    const bytes = archive.files.get(decodeURIComponent(request.url));
    if (bytes) sendBytes(request, response, bytes);
    else response.writeHead(404).end();
  });

  /** Replaces a suite. `root` moves it, as to `/archive/debian/20250301T000000Z` for a snapshot. */
  archive.publish = async (suite, packages, settings = {}) => {
    const root = settings.root ?? (suite.endsWith('-security') ? '/debian-security' : '/debian');
    const files = await suiteFiles(suite, packages, { key: archive.key, architectures, ...settings });
    for (const [path, bytes] of files) archive.files.set(`${root}/${path}`, bytes);
  };
  for (const [suite, packages] of Object.entries(suites)) await archive.publish(suite, packages);

  const [url, { keyring }] = [`${server.url}/debian`, archive.key];
  const flags = ['--mirror', url, '--keyring', keyring];
  const { requests, close } = server;
  return Object.assign(archive, {
    url,
    origin: server.url,
    keyring,
    flags,
    options: { mirrors: [url], keyring },
    requests,
    close,
  });
}
