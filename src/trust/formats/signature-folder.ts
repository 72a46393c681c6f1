// Signatures as files, in ghcr-signer's form, so that signing needs no right to push.
import { mkdir, readdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type Digest, Digester, hexOf, isDigest } from '../../io/digest.ts';
import { hasCode, invalid, refused } from '../../io/errors.ts';
import {
  lstatIfExists,
  readSmallFile,
  readTextFile,
  statIfExists,
  withScratchDir,
  writeFileAtomic,
} from '../../io/files.ts';
import { renameWhenFree } from '../../io/rename.ts';
import { compareText } from '../../io/text.ts';
import { classicManifest } from '../../oci/evidence-tags.ts';
import { type Descriptor, describeBlob, isImage, parseManifest } from '../../oci/manifest.ts';
import { normalizeName } from '../../oci/reference.ts';
import { MAX_SIGNATURE_BYTES } from '../verify/check.ts';
import { BUNDLE_MEDIA_TYPE } from '../verify/sigstore/bundle.ts';
import { type Attachment, formatOf } from './attachment.ts';

const MAX_DEPTH = 8;
const MAX_FOLDERS = 10_000;
const CLASSIC_FILES = ['MANIFEST', 'PAYLOAD_BLOB', 'CONFIG_BLOB'];
const FILES = ['IMAGE', 'BUNDLE', 'LATEST', ...CLASSIC_FILES];

/** One signer's signature of one manifest. Nothing in it is verified. */
export interface SignatureFolder {
  name: string;
  digest: Digest;
  /** Whether publishing it should move `latest` here. */
  latest: boolean;
  attachments: Attachment[];
}

function filesOf({ name, digest, latest, attachments }: SignatureFolder): [string, string | Uint8Array][] {
  const signatures = attachments.flatMap(({ layer, bytes }) => {
    if (formatOf(layer) === 'bundle') return Object.entries({ BUNDLE: bytes });
    const { manifest, config } = classicManifest([layer]);
    return Object.entries({ MANIFEST: manifest.bytes, PAYLOAD_BLOB: bytes, CONFIG_BLOB: config });
  });
  return [...Object.entries({ IMAGE: `${name}@${digest}`, ...(latest && { LATEST: '' }) }), ...signatures];
}

/** Writes `parent/HEX` whole or not at all. Where that exists, as for a second signer, it writes `HEX-2`. */
export async function writeSignatureFolder(parent: string, folder: SignatureFolder): Promise<string> {
  return withScratchDir(parent, async (scratch) => {
    const staged = join(scratch, 'signature');
    await mkdir(staged);
    for (const [file, content] of filesOf(folder)) await writeFileAtomic(join(staged, file), content);
    for (let count = 1; ; count++) {
      const path = join(parent, `${hexOf(folder.digest)}${count > 1 ? `-${count}` : ''}`);
      if (lstatIfExists(path)) continue;
      try {
        await renameWhenFree(staged, path);
        return path;
      } catch (error) {
        if (!hasCode(error, 'ENOTEMPTY', 'EEXIST')) throw error;
      }
    }
  });
}

/** Every folder at or below `top` that has one of a signature's files. Links are not followed. */
export async function findSignatureFolders(top: string): Promise<string[]> {
  if (!(await statIfExists(top))?.isDirectory()) throw invalid('BAD_PATH', `${top} is not a folder`);
  const found: string[] = [];
  let visited = 0;
  const visit = async (path: string, depth: number) => {
    if (depth > MAX_DEPTH || ++visited > MAX_FOLDERS) {
      throw invalid('TOO_LARGE', `${top} is past the limit of ${MAX_FOLDERS} folders in ${MAX_DEPTH} levels`);
    }
    const entries = await readdir(path, { withFileTypes: true });
    if (entries.some(({ name }) => FILES.includes(name))) found.push(path);
    for (const entry of entries) {
      if (entry.isDirectory() && entry.name !== '.git') await visit(join(path, entry.name), depth + 1);
    }
  };
  await visit(top, 0);
  if (found.length > 0) return found.sort(compareText);
  throw invalid('NO_SIGNATURES', `there is no signature folder below ${top}`, {
    hint: 'Make some with `sandseal sign --output DIR`.',
  });
}

async function readImageFile(path: string): Promise<{ name: string; digest: Digest }> {
  const [name = '', digest, ...rest] = (await readTextFile(join(path, 'IMAGE'), MAX_SIGNATURE_BYTES)).trim().split('@');
  if (!isDigest(digest) || rest.length > 0) throw refused('BAD_EVIDENCE', 'IMAGE must hold NAME@sha256:HEX');
  const hex = /^[0-9a-f]{64}/.exec(basename(path))?.[0];
  if (hex && hex !== hexOf(digest))
    throw refused('WRONG_DIGEST', `IMAGE names another digest than its folder: ${digest}`);
  return { name: normalizeName(name), digest };
}

/** Reads a file as text, which drops a BOM from an editor. Only for files that no hash or signature covers whole. */
const readWrapper = async (path: string) => Buffer.from(await readTextFile(path, MAX_SIGNATURE_BYTES));

async function readClassic(path: string): Promise<Attachment> {
  const readBlob = async (file: string, expected: Descriptor) => {
    const bytes = await readSmallFile(join(path, file), MAX_SIGNATURE_BYTES);
    const digester = new Digester();
    digester.update(bytes);
    digester.refuseIfNot(expected, file);
    return bytes;
  };
  const manifest = parseManifest(await readWrapper(join(path, 'MANIFEST')), 'MANIFEST');
  const [layer, ...others] = isImage(manifest) ? manifest.body.layers : [];
  if (!isImage(manifest) || !layer || others.length > 0) {
    throw refused('BAD_EVIDENCE', 'MANIFEST must hold exactly one signature');
  }
  await readBlob('CONFIG_BLOB', manifest.body.config);
  return { layer, bytes: await readBlob('PAYLOAD_BLOB', layer) };
}

export async function readSignatureFolder(path: string): Promise<SignatureFolder> {
  const entries = (await readdir(path, { withFileTypes: true })).filter(({ name }) => FILES.includes(name));
  // These folders come in pull requests: a link could point at a secret, or at a pipe that never ends.
  const odd = entries.find((entry) => !entry.isFile());
  if (odd) throw refused('BAD_EVIDENCE', `${odd.name} is not a plain file`);
  const has = (file: string) => entries.some(({ name }) => name === file);
  const image = await readImageFile(path);
  const attachments = CLASSIC_FILES.some(has) || !has('BUNDLE') ? [await readClassic(path)] : [];
  if (has('BUNDLE')) {
    const bytes = await readWrapper(join(path, 'BUNDLE'));
    attachments.push({ layer: describeBlob(BUNDLE_MEDIA_TYPE, bytes), bytes });
  }
  return { ...image, latest: has('LATEST'), attachments };
}
