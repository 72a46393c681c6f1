// Pushes signatures that were made elsewhere, and moves `latest` only once clients would accept it.
import { type Context, step } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { invalid, refused } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { manifestTree, PARALLEL_TRANSFERS } from '../oci/copy.ts';
import { resolveManifest } from '../oci/image.ts';
import { describeManifest, type Manifest } from '../oci/manifest.ts';
import { updateStore } from '../oci/open.ts';
import { locationOf } from '../oci/reference.ts';
import type { Store } from '../oci/store.ts';
import { type ResolvedImage, referenceOf, withConfiguredFormat } from '../trust/config/resolve.ts';
import { attach, formatOf } from '../trust/formats/attachment.ts';
import { warnOfFirstBundle, warnOfSecondSigner } from '../trust/sign/classic-clients.ts';
import type { GoodSignature } from '../trust/verify/check.ts';
import type { Order } from '../trust/verify/order.ts';
import { type VerifiedRelease, verifyRelease } from '../trust/verify/release.ts';
import { underPublishedRoster } from '../trust/verify/roster/current.ts';
import {
  type CheckedManifest,
  type CheckedRepository,
  checkFolders,
  type SignatureFolderOptions,
} from '../trust/verify/verify-folders.ts';
import { moveLatest } from './latest.ts';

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
  // Provenance and rebuilders' statements are attached to the image that a tag names, not to its platforms.
  const trust = target.latest ? image.trust : { ...image.trust, provenance: undefined, signersOnly: true };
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

/** Where the image's table names one format, the other's signatures in the folders are not pushed. */
function inFormat(checked: CheckedManifest, { image: { format } }: CheckedRepository): CheckedManifest {
  if (!format) return checked;
  const signatures = checked.signatures.filter((signature) => signature.format === format);
  const lost = checked.signatures.find(({ signer }) => !signatures.some((kept) => kept.signer === signer));
  if (lost) {
    const problem = `sandseal.toml asks for the format "${format}", and ${lost.signer} signed ${checked.digest} only in the other`;
    throw invalid('WRONG_FORMAT', problem, { hint: `Sign it again with --format ${format}.` });
  }
  const attachments = checked.attachments.filter(({ layer }) => formatOf(layer) === format);
  return { ...checked, signatures, attachments };
}

function warnIfCosigned({ digest, signatures, ignored }: VerifiedRelease, context: Context): void {
  const isClassicOnly = [...signatures, ...ignored].every(({ format }) => format === 'classic');
  const hasSeveral = new Set(signatures.map(({ signer }) => signer)).size > 1 || ignored.length > 0;
  if (isClassicOnly && hasSeveral) warnOfSecondSigner(digest, context);
}

function publishRepository(repository: CheckedRepository) {
  const { image } = repository;
  const manifests = repository.manifests.map((checked) => inFormat(checked, repository));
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
    const hasBundles = targets.some(({ signatures }) => signatures.some(({ format }) => format === 'bundle'));
    if (hasBundles) await warnOfFirstBundle(store, 'bundle', image.context);
    step(image.context, `Pushing signatures to ${store.location}`);
    await each(targets, ({ manifest, attachments }) => attach(store, describeManifest(manifest), attachments));
    const served = await each(targets, (target) => verifyServed(store, target, repository));
    const candidates = served.filter((_release, i) => targets[i]?.latest);
    for (const release of candidates) warnIfCosigned(release, image.context);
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
  const prepare = async (image: ResolvedImage) =>
    underPublishedRoster(await withConfiguredFormat(image, options.config));
  const repositories = await mapParallel(await checkFolders(options, context, prepare), 1, publishRepository);
  return { digest: repositories.length === 1 ? repositories[0]?.latest : undefined, repositories };
}
