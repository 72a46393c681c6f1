// Whether enough of the roster's rebuilders have said that they rebuilt a release to its digest.
import type { Digest } from '../../../io/digest.ts';
import { refused, type SandsealError } from '../../../io/errors.ts';
import { parseJson } from '../../../io/json.ts';
import { countOf } from '../../../io/text.ts';
import { type ReadableStore, readSmallBlob } from '../../../oci/store.ts';
import { type Attachment, formatOf } from '../../formats/attachment.ts';
import { asProblem, findAttached } from '../../formats/find.ts';
import { parsePublicKey } from '../../formats/public-key.ts';
import type { RosterTerms } from '../../formats/roster.ts';
import { describeSigner, isName, MAX_SIGNATURE_BYTES } from '../check.ts';
import type { Signers } from '../signers.ts';
import { parseStatement, subjectsFor } from '../sigstore/statement.ts';
import { verifyClassicAttestation, verifyEnvelopeBundle } from '../sigstore/verify.ts';

export const REBUILD_PREDICATE = 'urn:sandseal:attestation:rebuild:v1';

/** The id of the rebuilder whose statement this is. Undefined if it is a statement of another kind. */
async function rebuilderOf({ layer, bytes }: Attachment, digest: Digest, rebuilders: Signers) {
  const { signer, ...envelope } = await (formatOf(layer) === 'bundle'
    ? verifyEnvelopeBundle(parseJson(bytes, 'the bundle'), rebuilders.policy)
    : verifyClassicAttestation(bytes, layer.annotations, rebuilders.policy));
  const statement = parseStatement(envelope);
  if (statement.predicateType !== REBUILD_PREDICATE) return undefined;
  const isOurs = subjectsFor(statement, digest).some(({ name }) => isName(name ?? '', rebuilders.name));
  return isOurs ? describeSigner(signer, rebuilders).signer : undefined;
}

/** Returns one statement of each rebuilder, to be kept with the release. */
export async function requireRebuilders(
  store: ReadableStore,
  digest: Digest,
  { keys: listed, threshold }: NonNullable<RosterTerms['rebuilders']>,
  signers: Signers,
): Promise<Attachment[]> {
  const keys = listed.map(({ name, pem }) => parsePublicKey(pem, name));
  const rebuilders = { ...signers, keys, policy: { ...signers.policy, keys: keys.map(({ key }) => key) } };
  const statements = new Map<string, Attachment>();
  let trouble: SandsealError | undefined;
  for (const found of await findAttached(store, digest, 'att')) {
    if ('problem' in found && found.problem.kind === 'unavailable') trouble = found.problem;
    if ('problem' in found || found.layer.size > MAX_SIGNATURE_BYTES) continue;
    try {
      const attachment = { layer: found.layer, bytes: await readSmallBlob(store, found.layer) };
      const rebuilder = await rebuilderOf(attachment, digest, rebuilders);
      if (rebuilder && !statements.has(rebuilder)) statements.set(rebuilder, attachment);
    } catch (error) {
      asProblem(error);
    }
  }
  if (statements.size >= threshold) return [...statements.values()];
  const waiting = keys.filter(({ id }) => !statements.has(id)).map(({ label }) => label);
  const message = `${signers.name}@${digest} was rebuilt by ${countOf(statements.size, 'rebuilder')}, and its roster asks for ${threshold}`;
  throw (
    trouble ??
    refused('NOT_REBUILT', message, { hint: `Wait for \`sandseal reproduce --attest\` by: ${waiting.join(', ')}.` })
  );
}
