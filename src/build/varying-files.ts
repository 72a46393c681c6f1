// Which files differ between two builds of one lock, why, and which package is behind each.
import { decompress } from '../io/decompress.ts';
import { type Digest, digestStream } from '../io/digest.ts';
import { collect } from '../io/streams.ts';
import { type ByteString, fromByteString } from '../io/tar/entry.ts';
import { readTar, type TarEntry } from '../io/tar/read.ts';
import { type Descriptor, isImage } from '../oci/manifest.ts';
import { type ReadableStore, readBlob } from '../oci/store.ts';
import { parentOf } from './rootfs/tree.ts';

const MAX_COMPARED_BYTES = 1024 * 1024;
/** The files past this many are named, but their bytes are not held in memory to find a cause. */
const MAX_COMPARED_FILES = 200;
const MAX_DPKG_FILE_BYTES = 16 * 1024 * 1024;
/** A folder that more packages than this have a part in, such as /etc, says nothing about a file in it. */
const MAX_SUSPECTS = 3;
const DPKG_FILE = /^var\/lib\/dpkg\/info\/([^/:]+)(?::\w+)?\.(list|preinst|postinst|config)$/;
const CLOCK = /\d\d:\d\d|\b1[6-9]\d{8}|\b20\d\d[-./]?[01]\d/;

export interface VaryingFile {
  /** From the root, with a leading slash. */
  path: string;
  /** The packages that ship it or whose scripts name it; failing that, those of the nearest folder above it. */
  packages: string[];
  cause: string;
}

type Image = { store: ReadableStore; layers: Descriptor[] };

async function* entriesOf({ store, layers }: Image): AsyncGenerator<TarEntry & { path: ByteString }> {
  for (const layer of layers) {
    for await (const entry of readTar(decompress(readBlob(store, layer), 'a layer'), 'a layer')) {
      yield { ...entry, path: entry.header.path.replace(/\/$/, '') };
    }
  }
}

async function listFiles(image: Image) {
  const files = new Map<ByteString, { digest: Digest; attributes: string }>();
  for await (const { path, header, body } of entriesOf(image)) {
    const { type, mode, uid, gid, mtime, linkTarget, xattrs = [] } = header;
    const attributes = JSON.stringify([type, mode, uid, gid, mtime, linkTarget, [...xattrs]]);
    files.set(path, { digest: (await digestStream(body)).digest, attributes });
  }
  return files;
}

async function readTexts(image: Image, isWanted: (path: ByteString) => boolean, limit: number) {
  const texts = new Map<ByteString, ByteString>();
  for await (const { path, header, body } of entriesOf(image)) {
    if (isWanted(path) && header.size <= limit) texts.set(path, (await collect(body, limit, path)).toString('latin1'));
  }
  return texts;
}

/** It quotes nothing, since what varies may be a secret. */
function causeOfBytes(a: ByteString | undefined, b: ByteString | undefined): string {
  if (a === undefined || b === undefined) return 'its bytes differ';
  if (a.includes('\0')) {
    const count = [...a].filter((byte, at) => byte !== b[at]).length;
    const isPatchy = a.length === b.length && count <= 64;
    return isPatchy ? `${count} of its bytes differ, as a time or a random id would` : 'its binary content differs';
  }
  const [linesA, linesB] = [a.split('\n'), b.split('\n')];
  if (linesA.toSorted().join('\n') === linesB.toSorted().join('\n')) return 'its lines come in another order';
  const at = linesA.findIndex((line, index) => line !== linesB[index]);
  if (at < 0) return 'it has more lines in one build';
  const withoutDigits = (line = '') => line.replace(/\d+/g, '');
  if (withoutDigits(linesA[at]) !== withoutDigits(linesB[at])) return `line ${at + 1} has a random value`;
  return `line ${at + 1} has ${CLOCK.test(linesA[at] ?? '') ? 'the time of the build' : 'a number that changes'}`;
}

function packagesBehind(path: ByteString, dpkgFiles: Map<ByteString, ByteString>): string[] {
  for (let place = path; place !== ''; place = parentOf(place)) {
    const named = new RegExp(`/${place.replace(/\W/g, '\\$&')}(?![\\w.-])`);
    for (const kinds of [['preinst', 'postinst', 'config'], ['list']]) {
      const packages = new Set<string>();
      for (const [file, text] of dpkgFiles) {
        const [, name = '', kind = ''] = DPKG_FILE.exec(file) ?? [];
        if (kinds.includes(kind) && named.test(text)) packages.add(name);
      }
      // A top-level folder identifies no package, however few packages this image has.
      const isTelling = packages.size <= MAX_SUSPECTS && (place === path || place.includes('/'));
      if (packages.size > 0 && isTelling) return [...packages].sort();
    }
  }
  return [];
}

async function layersOf(store: ReadableStore, digest: Digest): Promise<Descriptor[]> {
  const manifest = await store.getManifest(digest);
  return manifest && isImage(manifest) ? manifest.body.layers : [];
}

/** `a` and `b` are two images of our packer, so every file is in one layer and dpkg's database in the last. */
export async function varyingFiles(store: ReadableStore, a: Digest, b: Digest): Promise<VaryingFile[]> {
  const [layersA, layersB] = [await layersOf(store, a), await layersOf(store, b)];
  const only = (layers: Descriptor[], others: Descriptor[]): Image => ({
    store,
    layers: layers.filter(({ digest }) => !others.some((other) => other.digest === digest)),
  });
  const [imageA, imageB] = [only(layersA, layersB), only(layersB, layersA)];
  const [filesA, filesB] = [await listFiles(imageA), await listFiles(imageB)];
  const paths = [...new Set([...filesA.keys(), ...filesB.keys()])]
    .filter((path) => JSON.stringify(filesA.get(path)) !== JSON.stringify(filesB.get(path)))
    .sort();
  const compared = new Set(paths.slice(0, MAX_COMPARED_FILES));
  const read = (image: Image) => readTexts(image, (path) => compared.has(path), MAX_COMPARED_BYTES);
  const [textsA, textsB] = [await read(imageA), await read(imageB)];
  const top = { store, layers: layersA.slice(-1) };
  const dpkgFiles = await readTexts(top, (path) => DPKG_FILE.test(path), MAX_DPKG_FILE_BYTES);

  const causeOf = (path: ByteString) => {
    const [one, other] = [filesA.get(path), filesB.get(path)];
    if (!one || !other) return 'only one build has this name';
    if (one.digest === other.digest) return 'its type, mode, owner or link differs';
    return causeOfBytes(textsA.get(path), textsB.get(path));
  };
  return paths.map((path) => ({
    path: `/${fromByteString(path)}`,
    packages: packagesBehind(path, dpkgFiles),
    cause: causeOf(path),
  }));
}
