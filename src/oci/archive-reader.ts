import { invalid, refused } from '../io/errors.ts';
import { parseJson } from '../io/json.ts';
import { collect } from '../io/streams.ts';
import { isEvidenceTag, ROSTER_TAG } from './evidence-tags.ts';
import { tagOf } from './layout-names.ts';
import { blobPath, LayoutReader, PARTIAL, tagCosignEvidence } from './layout-reader.ts';
import { type Descriptor, isImage, isIndex, MAX_MANIFEST_BYTES, type Manifest } from './manifest.ts';
import { readManifest } from './store.ts';
import type { TarFile } from './tar-file.ts';

export const CONTENTS_FILE = 'sandseal.json';
export const ROSTER_FILE = 'roster.json';
export const DANGERZONE_FILE = 'dangerzone.json';

interface SavedImage {
  Config?: unknown;
  Layers?: unknown;
}

/**
 * An OCI layout in a tar. So that engines take it, a release archive lists only one platform's image in `index.json`.
 * Its evidence, and the signed index above that image, are in `sandseal.json`; Dangerzone's is in `dangerzone.json`.
 * Both have the form of an index. This reads such an archive as the registry that it was made from.
 */
export class ArchiveReader extends LayoutReader {
  readonly tar: TarFile;
  #release: Promise<{ index: Descriptor; image: Descriptor } | undefined> | undefined;

  constructor(location: string, tar: TarFile) {
    super(location, tar);
    this.tar = tar;
    if (!tar.members.has('index.json')) {
      const hint = tar.members.has('manifest.json')
        ? 'It comes from `docker save`: name it docker-archive:FILE.'
        : undefined;
      throw invalid('NOT_AN_IMAGE', `${location} has no index.json, so it is not an OCI archive`, { hint });
    }
  }

  override async entries(): Promise<Descriptor[]> {
    const [saved, contents] = [await this.readListing(DANGERZONE_FILE), await this.readListing(CONTENTS_FILE)];
    const roster = (await this.readListing(ROSTER_FILE)).filter((entry) => tagOf(entry) === ROSTER_TAG);
    const evidence = [...tagCosignEvidence(saved), ...contents, ...roster].filter((entry) =>
      isEvidenceTag(tagOf(entry) ?? ''),
    );
    const release = await this.#signedIndex();
    return [...evidence, ...(release ? [release.index] : await super.entries())];
  }

  override async getManifest(tagOrDigest: string): Promise<Manifest | undefined> {
    const manifest = await super.getManifest(tagOrDigest);
    return manifest && tagOrDigest !== manifest.digest ? this.#withLoadedImage(manifest) : manifest;
  }

  override async defaultManifest(): Promise<Manifest | undefined> {
    const manifest = await super.defaultManifest();
    return manifest && this.#withLoadedImage(manifest);
  }

  async #withLoadedImage(manifest: Manifest): Promise<Manifest> {
    const release = await this.#signedIndex();
    if (release?.index.digest !== manifest.digest) return manifest;
    return { ...manifest, loadsAs: { ...(await readManifest(this, release.image)), listedAs: release.image } };
  }

  #signedIndex() {
    this.#release ??= this.#findSignedIndex();
    return this.#release;
  }

  /** The index stands for the archive only if it leads to the one image that an engine would load from the file. */
  async #findSignedIndex() {
    const indexes = (await this.readListing(CONTENTS_FILE)).filter((entry) => tagOf(entry) === undefined);
    const [top] = indexes;
    const [image, ...others] = top ? await this.readListing() : [];
    if (!top || !image || others.length > 0) return undefined;
    let isPartial = false;
    for (const [position, entry] of indexes.entries()) {
      const index = await this.storedManifest(entry.digest);
      const below = index && isIndex(index) ? index.body.manifests : [];
      if (!below.some(({ digest }) => digest === (indexes[position + 1] ?? image).digest)) return undefined;
      isPartial ||= below.length > 1;
    }
    await this.#requireSameForDocker(image);
    const { kind: _kind, ...names } = image.annotations ?? {};
    return { index: { ...top, annotations: { ...names, ...(isPartial && { [PARTIAL]: 'true' }) } }, image };
  }

  async #requireSameForDocker(entry: Descriptor): Promise<void> {
    const image = await this.storedManifest(entry.digest);
    const refuse = (problem: string) => refused('BAD_ARCHIVE', `${this.location} is refused: ${problem}`);
    if (!image || !isImage(image)) throw refuse('it lacks the image that its index.json lists');
    const source = `manifest.json of ${this.location}`;
    const saved = parseJson(await collect(this.tar.read('manifest.json', 0), MAX_MANIFEST_BYTES, source), source);
    const pathOf = ({ digest }: Descriptor) => blobPath(digest);
    const listed = [saved].flat().map((one) => [(one as SavedImage)?.Config, (one as SavedImage)?.Layers]);
    if (JSON.stringify(listed) !== JSON.stringify([[pathOf(image.body.config), image.body.layers.map(pathOf)]])) {
      throw refuse('its manifest.json and its index.json name different images');
    }
  }
}
