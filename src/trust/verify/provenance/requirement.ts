// Turns provenance options into the signers who count and the policy to meet.
import type { Context } from '../../../io/context.ts';
import { invalid } from '../../../io/errors.ts';
import { packageFile } from '../../../io/package-files.ts';
import { normalizeName } from '../../../oci/reference.ts';
import type { ProvenanceOptions } from '../../config/options.ts';
import { type PublicKey, readPublicKey } from '../../formats/public-key.ts';
import { enforcePolicy, readPolicy } from '../policy/policy.ts';
import { identityCheck } from '../sigstore/identity.ts';
import { loadTrustedRoot } from '../sigstore/trusted-root.ts';
import type { SignaturePolicy } from '../sigstore/verify.ts';
import type { BuildClaims, SlsaVersion } from './claims.ts';
import { expectedClaims, requireClaims } from './expected.ts';
import { GITHUB_ISSUER, githubSigners } from './github.ts';

export interface ProvenanceRequirement extends ProvenanceOptions {
  /** The image repository that the statement's subject must name, if it names one. */
  name?: string;
}

export interface Requirement {
  name?: string;
  keys: PublicKey[];
  signers: SignaturePolicy;
  /** False when the signers are GitHub's, by default. */
  namesSigners: boolean;
  /** Returns the name of the policy that the statement met. */
  enforce(version: SlsaVersion, statement: Buffer, claims: BuildClaims): Promise<string>;
}

function shippedPolicy(version: SlsaVersion) {
  const path = `policies/slsa-${version}.cue`;
  return readPolicy(packageFile(path), path);
}

async function loadPolicy(options: ProvenanceOptions, context: Context): Promise<Requirement['enforce']> {
  const expected = expectedClaims(options);
  if (options.policy === undefined && expected.repository === undefined) {
    throw invalid('USAGE', 'anyone can make provenance, so it means nothing without the source that it must name', {
      hint: 'Pass --repository OWNER/NAME, or --policy FILE.',
    });
  }
  const own = options.policy === undefined ? undefined : await readPolicy(options.policy);
  return async (version, statement, claims) => {
    const policy = own ?? (await shippedPolicy(version));
    await enforcePolicy(policy, statement, expected, context);
    // A policy of the user's own need not read the flags, and they must hold all the same.
    requireClaims(claims, expected, 'POLICY_FAILED', 'the expected one');
    return policy.name;
  };
}

export async function loadRequirement(options: ProvenanceRequirement, context: Context): Promise<Requirement> {
  const enforce = await loadPolicy(options, context);
  const keys = await Promise.all((options.keys ?? []).map((key) => readPublicKey(key, context)));
  const identity = identityCheck(options);
  const namesSigners = keys.length > 0 || identity !== undefined;
  if (!namesSigners && (options.certificateOidcIssuer ?? GITHUB_ISSUER) !== GITHUB_ISSUER) {
    throw invalid('USAGE', "an issuer other than GitHub's means nothing without an identity", {
      hint: 'Add --certificate-identity or --certificate-identity-regexp.',
    });
  }
  const signers = {
    keys: keys.map(({ key }) => key),
    identity: namesSigners ? identity : githubSigners,
    tlog: options.tlog !== false,
    root: await loadTrustedRoot(options, context),
  };
  return {
    name: options.name === undefined ? undefined : normalizeName(options.name),
    keys,
    signers,
    namesSigners,
    enforce,
  };
}
