import { hasCode, invalid, messageOf } from '../io/errors.ts';
import { printable } from '../io/text.ts';
import { type PlatformImage, platformImages, selectPlatform } from '../oci/image.ts';
import { type Descriptor, isIndex } from '../oci/manifest.ts';
import { formatPlatform, hostPlatform, type Platform, parsePlatform, platformDistance } from '../oci/platform.ts';
import type { Input } from './inputs.ts';
import type { OpenImage } from './layer-match.ts';
import type { MetadataFindings } from './metadata.ts';
import type { DiffOptions } from './options.ts';

export const wantedPlatforms = (options: DiffOptions): Platform[] =>
  (options.platforms ?? []).flatMap((list) => list.split(',')).map(parsePlatform);

export interface Selection {
  pairs: [OpenImage, OpenImage][];
  /** Whether the two roots are compared whole, so that their digests count towards the verdict. */
  whole: boolean;
  note?: string;
}

async function select(a: Input, b: Input, platforms: Platform[]): Promise<Selection['pairs']> {
  const pick = async ({ store, root }: Input, platform: Platform) => ({
    store,
    ...(await selectPlatform(store, root, platform)),
  });
  const pairs: Selection['pairs'] = [];
  for (const platform of platforms) pairs.push([await pick(a, platform), await pick(b, platform)]);
  return pairs;
}

/** Takes from `others` the first image of the same platform. */
function takePartner(image: PlatformImage, others: PlatformImage[]): PlatformImage | undefined {
  const position = others.findIndex(({ platform }) => platformDistance(image.platform, platform) === 0);
  return position === -1 ? undefined : others.splice(position, 1)[0];
}

const entryOf = ({ parents, manifest }: PlatformImage) =>
  parents.at(-1)?.body.manifests.find(({ digest }) => digest === manifest.digest);

/** What an index lists beside its runnable images, such as BuildKit's attestations. */
function attachmentsOf({ root }: Input, images: PlatformImage[]): Descriptor[] {
  const walked = new Set(images.flatMap(({ parents, manifest }) => [...parents, manifest].map(({ digest }) => digest)));
  return isIndex(root) ? root.body.manifests.filter(({ digest }) => !walked.has(digest)) : [];
}

async function pairIndexes(a: Input, b: Input, findings: MetadataFindings): Promise<Selection['pairs']> {
  const [left, right] = [await platformImages(a.store, a.root), await platformImages(b.store, b.root)];
  if (left.length + right.length === 0) throw invalid('NOT_AN_IMAGE', `${a.store.location} lists no runnable image`);
  findings.compareOwnFields('index', a.root, b.root);
  const [extraA, extraB] = [attachmentsOf(a, left).length, attachmentsOf(b, right).length];
  findings.compare('index', { attachments: extraA }, { attachments: extraB });
  const pairs: Selection['pairs'] = [];
  const lone = (side: 'a' | 'b', { platform, manifest }: PlatformImage) =>
    findings.add({ where: 'index', field: `platform ${printable(formatPlatform(platform))}`, [side]: manifest.digest });
  for (const image of left) {
    const partner = takePartner(image, right);
    if (!partner) lone('a', image);
    else {
      pairs.push([
        { ...image, store: a.store },
        { ...partner, store: b.store },
      ]);
      const [x, y] = [entryOf(image), entryOf(partner)];
      if (x && y) findings.compareDescriptors('index', x, y, ['manifests', formatPlatform(image.platform)]);
    }
  }
  for (const image of right) lone('b', image);
  return pairs;
}

/** Pairs each platform image of A with one of B, and compares the indexes above them. */
export async function pairImages(
  a: Input,
  b: Input,
  wanted: Platform[],
  findings: MetadataFindings,
): Promise<Selection> {
  if (wanted.length > 0) return { pairs: await select(a, b, wanted), whole: false };
  if (isIndex(a.root) && isIndex(b.root)) {
    try {
      return { pairs: await pairIndexes(a, b, findings), whole: true };
    } catch (error) {
      if (!hasCode(error, 'BLOB_MISSING')) throw error;
      // An engine's `save` keeps the index, but only the platform that it pulled. Equal digests vouch for the rest.
      if (a.root.digest !== b.root.digest) {
        throw invalid('BLOB_MISSING', messageOf(error), { hint: 'Choose a platform that both hold with --platform.' });
      }
      const note = `Only ${formatPlatform(hostPlatform())} was compared, since an index lists images that are not stored with it.`;
      return { pairs: await select(a, b, [hostPlatform()]), whole: true, note };
    }
  }
  const imageOf = async ({ store, root }: Input) => ({
    ...((await platformImages(store, root))[0] as PlatformImage),
    store,
  });
  if (!isIndex(a.root) && !isIndex(b.root)) return { pairs: [[await imageOf(a), await imageOf(b)]], whole: true };
  const { platform } = await imageOf(isIndex(a.root) ? b : a);
  findings.compare('index', { mediaType: a.root.mediaType }, { mediaType: b.root.mediaType });
  const note = `Only ${printable(formatPlatform(platform))} was compared, since one side is a single image.`;
  return { pairs: await select(a, b, [platform]), whole: true, note };
}
