// What a published image says about how it was built. All of it is a claim until a rebuild gives the same digest.
import { ANNOTATIONS, packerOf } from '../build/annotations.ts';
import { LOCK_TYPE, readAttachments } from '../build/attachments.ts';
import { COMMIT, type ImageLock, parseLock } from '../build/lock-file.ts';
import { isDate, pinnedDate } from '../debian/dates.ts';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid } from '../io/errors.ts';
import { platformImages, resolveManifest } from '../oci/image.ts';
import { isIndex, type Manifest } from '../oci/manifest.ts';
import { readStore } from '../oci/open.ts';
import { formatPlatform } from '../oci/platform.ts';
import { formatReference, parseReference } from '../oci/reference.ts';
import type { ReadableStore } from '../oci/store.ts';

const MAX_PLATFORMS = 16;
const MAX_ATTACHED_LOCKS = 8;

export interface PublishedImage {
  /** With its digest, so that a tag that moves meanwhile changes nothing. */
  reference: string;
  digest: Digest;
  isIndex: boolean;
  date: string;
  commit: string | undefined;
  /** The packer format. It is read from the image, since a copy may have lost its lock. */
  packer: number;
  images: { platform: string; digest: Digest }[];
  locks: ImageLock[];
}

const notOurs = (reference: string, problem: string) =>
  invalid('NOT_REPRODUCIBLE', `${reference} ${problem}`, {
    hint: 'Name an image that `sandseal build` wrote, in a registry, an oci: folder or an oci-archive: file.',
  });

async function imagesOf(store: ReadableStore, root: Manifest): Promise<PublishedImage['images']> {
  if (!isIndex(root)) {
    return (await platformImages(store, root)).map(({ platform }) => ({
      platform: formatPlatform(platform),
      digest: root.digest,
    }));
  }
  // An entry that is no Linux image is not rebuilt, and then the digests of the indexes differ.
  return root.body.manifests.flatMap(({ platform, digest }) =>
    platform?.os === 'linux' ? [{ platform: formatPlatform(platform), digest }] : [],
  );
}

export async function readPublishedImage(text: string, context: Context): Promise<PublishedImage> {
  const reference = parseReference(text);
  return readStore(reference, context, async (store) => {
    const root = await resolveManifest(store, reference);
    const { [ANNOTATIONS.snapshot]: date, [ANNOTATIONS.revision]: commit } = root.body.annotations ?? {};
    if (!date || !isDate(date)) throw notOurs(text, `has no snapshot date in the annotation ${ANNOTATIONS.snapshot}`);
    const packer = packerOf(root.body.annotations);
    if (!packer) throw invalid('NEWER_FORMAT', `${text} was built by a newer sandseal`, { hint: 'Upgrade sandseal.' });
    const images = await imagesOf(store, root);
    if (images.length === 0 || images.length > MAX_PLATFORMS)
      throw notOurs(text, `must hold 1 to ${MAX_PLATFORMS} Linux images`);
    const locks: ImageLock[] = [];
    for await (const { bytes } of readAttachments(store, root.digest, LOCK_TYPE)) {
      if (locks.push(parseLock(bytes, `the lock attached to ${text}`)) === MAX_ATTACHED_LOCKS) break;
    }
    return {
      reference: formatReference({ ...reference, digest: root.digest }),
      digest: root.digest,
      isIndex: isIndex(root),
      date: pinnedDate(date),
      commit: commit && COMMIT.test(commit) ? commit : undefined,
      packer,
      images,
      locks,
    };
  });
}
