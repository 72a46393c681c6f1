import { join } from 'node:path';
import { evidenceTag } from '../../src/oci/evidence-tags.ts';
import { describeManifest, makeManifest } from '../../src/oci/manifest.ts';
import { updateStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { attach } from '../../src/trust/formats/attachment.ts';
import { openSigningSession } from '../../src/trust/sign/session/session.ts';
import { tempDir } from './files.js';
import { newPair } from './key-pair.js';

/** A key pair in PEM files, with no password: `{ key, pub }` are the paths. */
export function makeKey(type = 'ec', options = { namedCurve: 'P-256' }) {
  const { privateKey, publicKey } = newPair(type, options);
  const folder = tempDir({
    'signer.key': privateKey.export({ type: 'pkcs8', format: 'pem' }),
    'signer.pub': publicKey.export({ type: 'spki', format: 'pem' }),
  });
  return { key: join(folder, 'signer.key'), pub: join(folder, 'signer.pub'), privateKey, publicKey };
}

/**
 * Attaches signatures that `sign` would not make. With `{ names: [NAME] }` as the claim they have no sequence, like
 * plain cosign's. `change` may replace each `{ layer, bytes }` first.
 */
export async function signClaim(reference, manifest, claim, signing, change = (attachment) => attachment) {
  const session = await openSigningSession(signing, {});
  const attachments = (await session.signClaim({ digest: manifest.digest, ...claim })).map(change);
  await updateStore(parseReference(reference), {}, (store) => attach(store, describeManifest(manifest), attachments));
}

/** Logs an image's classic signatures again, as anyone can, and puts the new entries in place of the old ones. */
export function logAgain(reference, digest, log) {
  const ANNOTATION = 'dev.sigstore.cosign/bundle';
  const relogged = (layer) => {
    const proposal = JSON.parse(Buffer.from(JSON.parse(layer.annotations[ANNOTATION]).Payload.body, 'base64'));
    const [{ verification, ...Payload }] = Object.values(log.answer(proposal));
    const entry = JSON.stringify({ SignedEntryTimestamp: verification.signedEntryTimestamp, Payload });
    return { ...layer, annotations: { ...layer.annotations, [ANNOTATION]: entry } };
  };
  return updateStore(parseReference(reference), {}, async (store) => {
    const { body } = await store.getManifest(evidenceTag(digest, 'sig'));
    await store.putManifest(makeManifest({ ...body, layers: body.layers.map(relogged) }), evidenceTag(digest, 'sig'));
  });
}
