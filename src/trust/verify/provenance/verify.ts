// Whether an image has provenance that holds: the signer, the subject, the certificate against the statement, and
// then the policy.
import type { Context } from '../../../io/context.ts';
import type { Digest } from '../../../io/digest.ts';
import { hasCode, refused, type SandsealError } from '../../../io/errors.ts';
import { parseJson } from '../../../io/json.ts';
import { type ReadableStore, readSmallBlob } from '../../../oci/store.ts';
import type { Trust } from '../../config/options.ts';
import { type Attachment, type Format, formatOf } from '../../formats/attachment.ts';
import { asProblem, findAttached } from '../../formats/find.ts';
import { describeSigner, isName } from '../check.ts';
import { MAX_BUNDLE_BYTES } from '../sigstore/bundle.ts';
import type { VerifiedLogEntry } from '../sigstore/signed.ts';
import { parseStatement, type Statement, subjectsFor } from '../sigstore/statement.ts';
import { verifyClassicAttestation, verifyEnvelopeBundle } from '../sigstore/verify.ts';
import { type BuildClaims, claimsOf, type SlsaVersion, slsaVersionOf } from './claims.ts';
import { requireAgreement, requireBuilderIsSigner } from './github.ts';
import { loadRequirement, type ProvenanceRequirement, type Requirement } from './requirement.ts';

/** When no attestation is valid, the error of the one that passed the most checks is reported, as it says the most. */
const FURTHEST_FIRST = ['POLICY_FAILED', 'CERTIFICATE_MISMATCH', 'WRONG_NAME', 'WRONG_SUBJECT'];

/** The verified claims of an image's provenance. */
export interface Provenance extends BuildClaims {
  digest: Digest;
  slsa: SlsaVersion;
  format: Format;
  /** A key's id, or a certificate's identity. */
  signer: string;
  /** For a key: the path that it was read from. */
  key?: string;
  /** For an identity: who vouched for it. */
  issuer?: string;
  log?: VerifiedLogEntry;
  policy: string;
}

function authenticate({ layer, bytes }: Attachment, { signers }: Requirement) {
  return formatOf(layer) === 'bundle'
    ? verifyEnvelopeBundle(parseJson(bytes, 'the bundle'), signers)
    : verifyClassicAttestation(bytes, layer.annotations, signers);
}

function requireSubject(statement: Statement, digest: Digest, name: string | undefined): void {
  const subjects = subjectsFor(statement, digest);
  if (name === undefined || subjects.some((subject) => !subject.name || isName(subject.name, name))) return;
  throw refused('WRONG_NAME', `it is for the repository "${subjects[0]?.name?.slice(0, 255)}", not ${name}`, {
    hint: 'If this is a mirror or a copy of that repository, pass its name with --name.',
  });
}

async function check(attachment: Attachment, digest: Digest, requirement: Requirement): Promise<Provenance> {
  const { signer, log, ...envelope } = await authenticate(attachment, requirement);
  const statement = parseStatement(envelope);
  const slsa = slsaVersionOf(statement);
  if (!slsa) throw refused('NOT_PROVENANCE', `it is of the type ${statement.predicateType}`);
  requireSubject(statement, digest, requirement.name);
  const claims = claimsOf(statement);
  if (signer.kind === 'identity') requireAgreement(claims, signer);
  if (signer.kind === 'identity' && !requirement.namesSigners) requireBuilderIsSigner(claims, signer);
  const policy = await requirement.enforce(slsa, envelope.payload, claims);
  const format = formatOf(attachment.layer);
  return { digest, slsa, ...claims, format, ...describeSigner(signer, requirement), log, policy };
}

function noProvenance(digest: Digest, problems: SandsealError[]): SandsealError {
  const furthest = FURTHEST_FIRST.map((code) => problems.find((problem) => problem.code === code)).find(Boolean);
  const problem = furthest ?? problems.find(({ code }) => code !== 'NOT_PROVENANCE');
  if (problem) {
    const message = `the provenance of ${digest} does not hold: ${problem.message}`;
    return refused(problem.code, message, { cause: problem, hint: problem.hint });
  }
  return refused('NO_PROVENANCE', `${digest} has no SLSA provenance`, {
    hint: 'Check that the build has finished, and that the image was copied with its attestations.',
  });
}

/** Returns the first attestation of `digest` that meets the requirement. Others beside it do no harm. */
export async function verifyProvenance(
  store: ReadableStore,
  digest: Digest,
  wanted: ProvenanceRequirement,
  context: Context,
): Promise<{ provenance: Provenance; attachment: Attachment }> {
  const requirement = await loadRequirement(wanted, context);
  const problems: SandsealError[] = [];
  for (const found of await findAttached(store, digest, 'att')) {
    try {
      if ('problem' in found) throw found.problem;
      const attachment = { layer: found.layer, bytes: await readSmallBlob(store, found.layer, MAX_BUNDLE_BYTES) };
      return { provenance: await check(attachment, digest, requirement), attachment };
    } catch (error) {
      if (hasCode(error, 'BAD_POLICY')) throw error;
      problems.push(asProblem(error));
    }
  }
  throw noProvenance(digest, problems);
}

/** What a release's trust asks of its provenance. The log settings carry over; the signers do not. */
export function requiredProvenance({ provenance, name, tlog, trustedRoot }: Trust): ProvenanceRequirement {
  return { ...provenance, name, tlog: provenance?.tlog ?? tlog, trustedRoot: provenance?.trustedRoot ?? trustedRoot };
}
