// Warnings for the sake of clients that read only cosign's classic signatures, as Dangerzone's updater does.
import { type Context, warn } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';
import { mapParallel } from '../../io/parallel.ts';
import { DEFAULT_TAG } from '../../oci/reference.ts';
import { type ReadableStore, readSmallBlob } from '../../oci/store.ts';
import { type Format, formatOf } from '../formats/attachment.ts';
import { findAttached, PARALLEL_READS } from '../formats/find.ts';
import { readPublicKey } from '../formats/public-key.ts';
import { MAX_SIGNATURE_BYTES } from '../verify/check.ts';
import { CLASSIC_ANNOTATIONS } from '../verify/sigstore/classic.ts';
import { signatureMatches } from '../verify/sigstore/signature.ts';

async function layersOn(store: ReadableStore, digest: Digest, kind: 'sig' | 'att') {
  return (await findAttached(store, digest, kind)).flatMap((found) => ('layer' in found ? found.layer : []));
}

/** Whether the release at `latest` has classic signatures, and no bundle of any kind. */
async function isClassicOnly(store: ReadableStore): Promise<boolean> {
  const latest = await store.getManifest(DEFAULT_TAG);
  if (!latest) return false;
  const signatures = await layersOn(store, latest.digest, 'sig');
  if (signatures.length === 0 || signatures.some((layer) => formatOf(layer) === 'bundle')) return false;
  return (await layersOn(store, latest.digest, 'att')).every((layer) => formatOf(layer) === 'classic');
}

/** Once an image has a bundle, even an attestation, cosign 3 no longer shows its classic signatures. */
export async function warnOfFirstBundle(store: ReadableStore, format: Format | undefined, context: Context) {
  // This is only advice, so trouble in finding out must not stop the work.
  if (format === 'classic' || !(await isClassicOnly(store).catch(() => false))) return;
  warn(
    context,
    `${store.location}:${DEFAULT_TAG} has only classic signatures, and this adds a bundle. Dangerzone's updater refuses an image that has one. To keep such clients, set format = "classic" in the image's table of sandseal.toml.`,
  );
}

export function warnOfSecondSigner(digest: Digest, context: Context): void {
  warn(
    context,
    `${digest} gets classic signatures from more than one signer. Dangerzone's updater wants every signature to be by its one key, and refuses such a release. sandseal's clients take it.`,
  );
}

/** Whether `digest` has a classic signature that the key with this PEM text did not make. */
export async function hasOtherSigner(store: ReadableStore, digest: Digest, pem: string, context: Context) {
  const { key } = await readPublicKey(pem, context);
  const layers = (await layersOn(store, digest, 'sig')).filter((layer) => formatOf(layer) === 'classic');
  const matches = await mapParallel(layers, PARALLEL_READS, async (layer) => {
    const signature = Buffer.from(layer.annotations?.[CLASSIC_ANNOTATIONS.signature] ?? '', 'base64');
    return signatureMatches(key, { bytes: await readSmallBlob(store, layer, MAX_SIGNATURE_BYTES) }, signature);
  });
  return matches.includes(false);
}
