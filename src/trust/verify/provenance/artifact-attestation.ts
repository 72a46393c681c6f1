import type { Context } from '../../../io/context.ts';
import type { Digest } from '../../../io/digest.ts';
import { refused } from '../../../io/errors.ts';
import type { LogOptions } from '../../config/options.ts';
import { parseStatement, subjectsFor } from '../sigstore/statement.ts';
import { loadTrustedRoot } from '../sigstore/trusted-root.ts';
import { verifyEnvelopeBundle } from '../sigstore/verify.ts';
import { type BuildClaims, claimsOf, type SourceClaims, slsaVersionOf } from './claims.ts';
import { expectedClaims, requireClaims } from './expected.ts';
import { githubSigners, requireAgreement, requireBuilderIsSigner, reusableWorkflowSigners } from './github.ts';

export interface ArtifactAttestationOptions extends SourceClaims, LogOptions {
  digest: Digest;
  /** `OWNER/NAME`. */
  repository: string;
  /** The reusable workflow that the run called, and that signed: its `OWNER/NAME`, and perhaps its file's name. */
  signer?: { repository: string; file?: string };
}

/**
 * Refuses a bundle unless it is SLSA provenance for the file with `digest`, from a GitHub Actions run of `repository`.
 */
export async function verifyArtifactAttestation(
  bundle: unknown,
  options: ArtifactAttestationOptions,
  context: Context,
): Promise<BuildClaims> {
  const { signer } = options;
  const expected = expectedClaims(options);
  const root = await loadTrustedRoot(options, context);
  const verified = await verifyEnvelopeBundle(bundle, {
    keys: [],
    identity: signer ? reusableWorkflowSigners(signer.repository, signer.file) : githubSigners,
    tlog: options.tlog ?? true,
    root,
  });
  const statement = parseStatement(verified);
  subjectsFor(statement, options.digest);
  if (!slsaVersionOf(statement) || verified.signer.kind !== 'identity') {
    throw refused('NO_PROVENANCE', `the attestation is of type ${statement.predicateType}, not SLSA provenance`);
  }
  const claims = claimsOf(statement);
  requireAgreement(claims, verified.signer);
  requireBuilderIsSigner(claims, verified.signer);
  requireClaims(claims, expected, 'POLICY_FAILED', 'the expected one');
  return claims;
}
