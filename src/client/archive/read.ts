// Checks the form of an archive. Whether to trust what it holds is not decided here.
import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../../io/context.ts';
import { type Digest, Digester, isDigest } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';
import { parseJson } from '../../io/json.ts';
import { refuseNewerFormat } from '../../io/records.ts';
import { collect } from '../../io/streams.ts';
import { validate } from '../../io/validate.ts';
import { ArchiveReader, CONTENTS_FILE, DANGERZONE_FILE } from '../../oci/archive-reader.ts';
import { fileMember } from '../../oci/archive-writer.ts';
import { EVIDENCE_SUFFIXES, evidenceTag, isEvidenceTag } from '../../oci/evidence-tags.ts';
import { COSIGN_KINDS, LAYOUT_MARKER, tagOf, withTag } from '../../oci/layout-reader.ts';
import { type Descriptor, describeManifest, isImage, MAX_MANIFEST_BYTES, type Manifest } from '../../oci/manifest.ts';
import { readManifest } from '../../oci/store.ts';
import type { TarFile } from '../../oci/tar-file.ts';
import { manifestOf } from '../state.ts';
import { ARCHIVE_VERSION, type Contents, ContentsSchema, derivedListings } from './format.ts';

export interface ReleaseArchive {
  store: ArchiveReader;
  /** The one image of `index.json`. */
  listed: Manifest;
  /** Absent from the archives of Dangerzone, `cosign save` and `sandseal copy`. */
  contents: Contents | undefined;
}

const EVIDENCE_KINDS: unknown[] = [COSIGN_KINDS.sig, COSIGN_KINDS.att];

const isImageEntry = (entry: Descriptor) =>
  !EVIDENCE_KINDS.includes(entry.annotations?.kind) && !isEvidenceTag(tagOf(entry) ?? '') && !entry.artifactType;

const changed = (file: string, problem: string) =>
  refused('BAD_ARCHIVE', `${file} is refused: ${problem}`, {
    hint: 'It was damaged or changed. Make it again with `sandseal image prepare-archive`.',
  });

async function readJson(tar: TarFile, name: string, file: string): Promise<unknown> {
  if (!tar.members.has(name)) return undefined;
  const source = `${name} of ${file}`;
  return parseJson(await collect(tar.read(name, 0), MAX_MANIFEST_BYTES, source), source);
}

async function onlyImage(store: ArchiveReader, tar: TarFile): Promise<Manifest> {
  const listings = [await store.readListing(), await store.readListing(DANGERZONE_FILE)];
  const [entry, ...others] = listings.flat().filter(isImageEntry);
  const saved = await readJson(tar, 'manifest.json', store.location);
  if (others.some(({ digest }) => digest !== entry?.digest) || (Array.isArray(saved) && saved.length > 1)) {
    throw changed(store.location, 'it holds a second image');
  }
  if (!entry || !listings[0]?.some(isImageEntry)) throw changed(store.location, 'its index.json lists no image');
  return readManifest(store, entry);
}

/** What another tool would load from the file must be what we verify. */
async function checkListings(store: ArchiveReader, tar: TarFile, listed: Manifest, contents: Contents) {
  if (!isImage(listed) || listed.digest !== manifestOf(contents.chain)) {
    throw changed(store.location, `its index.json and its ${CONTENTS_FILE} name different images`);
  }
  for (const { name, size, open } of [fileMember('oci-layout', LAYOUT_MARKER), ...derivedListings(contents, listed)]) {
    const expected = parseJson(await collect(open(), size, name), name);
    if (!isDeepStrictEqual(await readJson(tar, name, store.location), expected)) {
      throw changed(store.location, `its ${name} does not agree with its ${CONTENTS_FILE}`);
    }
  }
  const tags = contents.chain.flatMap((link) => [undefined, ...EVIDENCE_SUFFIXES].map((end) => evidenceTag(link, end)));
  for (const entry of contents.manifests) {
    const described = describeManifest(await readManifest(store, entry));
    const tag = tags.find((known) => known === tagOf(entry));
    if (!isDeepStrictEqual(entry, tag ? withTag(described, tag) : described)) {
      throw changed(store.location, `its ${CONTENTS_FILE} misdescribes ${entry.digest}`);
    }
  }
}

export async function readArchive(tar: TarFile, file: string): Promise<ReleaseArchive> {
  const source = `${CONTENTS_FILE} of ${file}`;
  const json = await readJson(tar, CONTENTS_FILE, file);
  refuseNewerFormat(json, ARCHIVE_VERSION, source);
  const contents = json === undefined ? undefined : validate(ContentsSchema, json, source);
  const store = new ArchiveReader(file, tar);
  const listed = await onlyImage(store, tar);
  if (contents) await checkListings(store, tar, listed, contents);
  return { store, listed, contents };
}

/**
 * Hashes every blob but those that are about to be hashed anyway, so that one file gets one verdict on every client.
 */
export async function checkBlobs(tar: TarFile, file: string, except: Descriptor[], context: Context): Promise<void> {
  const skipped = new Set<Digest>(except.map((blob) => blob.digest));
  for (const name of tar.members.keys()) {
    const digest = name.replace(/^blobs\/sha256\//, 'sha256:');
    if (!isDigest(digest) || skipped.has(digest)) continue;
    const digester = new Digester();
    for await (const _chunk of digester.through(tar.read(name, 0))) context.signal?.throwIfAborted();
    digester.refuseIfNot({ digest }, `blob ${digest} of ${file}`);
  }
}
