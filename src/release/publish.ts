// Pushes signatures that were made elsewhere, and moves `latest` only once clients would accept it.
import { type Context, step } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid, refused } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { manifestTree, PARALLEL_TRANSFERS } from '../oci/copy.ts';
import { resolveManifest } from '../oci/image.ts';
import { describeManifest, type Manifest } from '../oci/manifest.ts';
import { updateStore } from '../oci/open.ts';
import { DEFAULT_TAG, locationOf } from '../oci/reference.ts';
import type { Store } from '../oci/store.ts';
import type { GoodSignature } from '../trust/check.ts';
import { attach } from '../trust/formats/attachment.ts';
import { asProblem } from '../trust/formats/find.ts';
import { compareOrder, type Order, requireNotOlder } from '../trust/order.ts';
import { type VerifiedRelease, verifyRelease } from '../trust/release.ts';
import { referenceOf } from '../trust/resolve.ts';
import {
  type CheckedManifest,
  type CheckedRepository,
  checkFolders,
  type SignatureFolderOptions,
} from '../trust/verify-folders.ts';

export interface PublishResult {
  /** Where `latest` now points, when one repository was published and a folder asked for that. */
  digest?: Digest;
  repositories: { name: string; location: string; images: { digest: Digest; order: Order }[]; latest?: Digest }[];
}

type Target = CheckedManifest & { manifest: Manifest };

/** The LATEST file is not signed, so it must not be able to narrow `latest` to one platform of an index. */
async function requireWholeImages(store: Store, targets: Target[]): Promise<void> {
  for (const { manifest } of targets) {
    const parts = (await manifestTree(store, manifest)).slice(0, -1);
    const marked = targets.find(({ latest, digest }) => latest && parts.some((part) => part.digest === digest));
    if (!marked) continue;
    throw invalid('BAD_LATEST', `${marked.folders[0]} is marked LATEST, but is one part of ${manifest.digest}`, {
      hint: "Move the LATEST file to the index's folder.",
    });
  }
}

async function verifyServed(store: Store, target: Target, { image, signers }: CheckedRepository) {
  // Provenance is attached to the image that a tag names, not to its platforms.
  const trust = target.latest ? image.trust : { ...image.trust, provenance: undefined };
  const release = await verifyRelease(store, target.manifest, trust, image.context, signers);
  const isServed = ({ signer, format, sequence }: GoodSignature) =>
    release.signatures.some(
      (served) => served.signer === signer && served.format === format && served.sequence === sequence,
    );
  if (target.signatures.every(isServed)) return release;
  throw refused('NOT_SERVED', `${store.location} does not serve a signature of ${target.digest} that it took`, {
    hint: 'Run it again.',
  });
}

/** The order of the release at `latest`. None when there is no release there that these signers vouch for. */
async function currentOrder(store: Store, { image, signers }: CheckedRepository): Promise<Order | undefined> {
  const current = await store.getManifest(DEFAULT_TAG);
  const quiet = { ...image.context, onProgress: undefined };
  const verifying = current && verifyRelease(store, current, { name: signers.name }, quiet, signers);
  return verifying?.then(({ order }) => order).catch((error) => void asProblem(error));
}

async function moveLatest(store: Store, candidates: VerifiedRelease[], repository: CheckedRepository) {
  const outranks = (a: VerifiedRelease, b: VerifiedRelease) => a === b || compareOrder(a.order, b.order) === 'newer';
  const [newest, ...rivals] = candidates.filter((one) => candidates.every((other) => outranks(one, other)));
  if (!newest || rivals.length > 0) {
    throw invalid('BAD_LATEST', 'several images are marked LATEST, and none is the newest', {
      hint: "Publish one release's folder.",
    });
  }
  const hint = `The signatures are published, and ${DEFAULT_TAG} stays. To go back, sign it with a new sequence.`;
  requireNotOlder(newest.digest, newest.order, await currentOrder(store, repository), hint);
  step(repository.image.context, `Moving ${store.location}:${DEFAULT_TAG} to ${newest.digest}`);
  await store.putManifest(newest.root, DEFAULT_TAG);
  return newest.digest;
}

function publishRepository(repository: CheckedRepository) {
  const { image, manifests } = repository;
  const reference = referenceOf(image);
  const each = <T, R>(items: T[], work: (item: T) => Promise<R>) => mapParallel(items, PARALLEL_TRANSFERS, work);
  return updateStore(reference, image.context, async (store) => {
    const targets = await each(manifests, async (checked) => {
      return {
        ...checked,
        manifest: await resolveManifest(store, { ...reference, tag: undefined, digest: checked.digest }),
      };
    });
    await requireWholeImages(store, targets);
    step(image.context, `Pushing signatures to ${store.location}`);
    await each(targets, ({ manifest, attachments }) => attach(store, describeManifest(manifest), attachments));
    const served = await each(targets, (target) => verifyServed(store, target, repository));
    const candidates = served.filter((_release, i) => targets[i]?.latest);
    const latest = candidates.length > 0 ? await moveLatest(store, candidates, repository) : undefined;
    const images = served.map(({ digest, order }) => ({ digest, order }));
    return { name: image.trust.name, location: locationOf(reference), images, latest };
  });
}

/** Checks every folder, pushes the signatures, verifies what is then served, and moves `latest` last. */
export async function publishSignatures(
  options: SignatureFolderOptions,
  context: Context = {},
): Promise<PublishResult> {
  const repositories = await mapParallel(await checkFolders(options, context), 1, publishRepository);
  return { digest: repositories.length === 1 ? repositories[0]?.latest : undefined, repositories };
}
