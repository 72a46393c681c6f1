// Collects signatures and attestations that this client does not need, but that the receiver of an archive may require.
import { type Context, warn } from '../io/context.ts';
import type { SandsealError } from '../io/errors.ts';
import { describeBlob, isImage } from '../oci/manifest.ts';
import { type ReadableStore, readSmallBlob } from '../oci/store.ts';
import { type Attachment, formatOf } from '../trust/formats/attachment.ts';
import { predicateTypeOf, SIGN_PREDICATE } from '../trust/formats/bundle.ts';
import { ENVELOPE_TYPE } from '../trust/formats/classic.ts';
import { type Evidence, evidenceOf } from '../trust/formats/evidence.ts';
import { asProblemOrTrouble, findAttached } from '../trust/formats/find.ts';
import { verifyRelease } from '../trust/verify/release.ts';
import { LocalStore } from './local-store.ts';
import type { ReleaseImage } from './release-image.ts';
import type { Target } from './target.ts';

const MAX_CARRIED_ATTESTATIONS = 16;
const MAX_CARRIED_BYTES = 1024 * 1024;

function attachmentsIn({ manifests, blobs }: Evidence): Attachment[] {
  const layers = manifests.flatMap(({ manifest }) => (isImage(manifest) ? manifest.body.layers : []));
  return layers.flatMap((layer) =>
    blobs.filter(({ descriptor }) => descriptor.digest === layer.digest).map(({ bytes }) => ({ layer, bytes })),
  );
}

function warnOfUnseen(what: string, problems: SandsealError[], context: Context): void {
  const unseen = problems.find(({ kind }) => kind === 'unavailable');
  if (unseen) warn(context, `${what} may be left out: ${unseen.message}`);
}

/** Unverified: a client that requires provenance verifies it for itself. */
async function attestationsOf(source: ReadableStore, { release }: ReleaseImage, { folder, context }: Target) {
  const local = await LocalStore.open(folder, {}, context);
  const found = await findAttached(source, release.digest, 'att');
  const layers = found.flatMap((one) => ('layer' in one ? one.layer : []));
  const problems = found.flatMap((one) => ('problem' in one ? one.problem : []));
  const attestations: Attachment[] = [];
  for (const layer of layers.filter(({ size }) => size <= MAX_CARRIED_BYTES).slice(-MAX_CARRIED_ATTESTATIONS)) {
    try {
      const bytes = await readSmallBlob((await local.hasBlob(layer)) ? local : source, layer);
      if (layer.mediaType === ENVELOPE_TYPE) attestations.push({ layer, bytes });
      if (formatOf(layer) === 'bundle' && predicateTypeOf(bytes) !== SIGN_PREDICATE) {
        attestations.push({ layer: describeBlob(layer.mediaType, bytes), bytes });
      }
    } catch (error) {
      problems.push(asProblemOrTrouble(error));
    }
  }
  warnOfUnseen('some attestations', problems, context);
  return attestations;
}

/** Dangerzone's loader knows only signatures on the platform's own manifest. */
async function platformSignatures(source: ReadableStore, { image }: ReleaseImage, { trust, context }: Target) {
  if (image.parents.length === 0) return [];
  const signersOnly = {
    ...trust,
    provenance: undefined,
    signersOnly: true,
    minSequence: undefined,
    minLogIndex: undefined,
  };
  const quiet = { ...context, onProgress: undefined };
  const verdict = await verifyRelease(source, image.manifest, signersOnly, quiet).catch(asProblemOrTrouble);
  if (!(verdict instanceof Error)) return [verdict.evidence];
  warnOfUnseen("the platform's own signatures", [verdict], context);
  return [];
}

export async function withCarriedEvidence(
  source: ReadableStore,
  signed: ReleaseImage,
  target: Target,
): Promise<ReleaseImage> {
  const { root, evidence } = signed.release;
  const [attestations, onPlatform] = await Promise.all([
    attestationsOf(source, signed, target),
    platformSignatures(source, signed, target),
  ]);
  return { ...signed, evidence: [evidenceOf(root, [...attachmentsIn(evidence), ...attestations]), ...onPlatform] };
}
