// Who may sign provenance on GitHub Actions, and what their certificate says about the run.
import { refused } from '../../../io/errors.ts';
import type { IdentityCheck } from '../sigstore/identity.ts';
import type { CertificateClaims, VerifiedSigner } from '../sigstore/signed.ts';
import type { BuildClaims, SourceClaims } from './claims.ts';
import { requireClaims } from './expected.ts';

export const GITHUB_ISSUER = 'https://token.actions.githubusercontent.com';
/** Matches only release tags: anyone with a branch or a pull request there chooses what the workflow signs. */
const GENERATOR =
  /^https:\/\/github\.com\/slsa-framework\/slsa-github-generator\/\.github\/workflows\/generator_(container|generic)_slsa3\.yml@refs\/tags\/v\d+\.\d+\.\d+$/;

type Certified = VerifiedSigner & { kind: 'identity' };

/** The path of the workflow that started the run. */
function workflowOf({ repository, workflow }: CertificateClaims): string | undefined {
  const prefix = `${repository}/`;
  if (!workflow?.startsWith(`${prefix}.github/workflows/`)) return undefined;
  return workflow.slice(prefix.length).replace(/(\.ya?ml)@.*$/s, '$1');
}

function certifiedSource(claims: CertificateClaims): SourceClaims {
  return { repository: claims.repository, ref: claims.ref, commit: claims.commit, workflow: workflowOf(claims) };
}

/** Admits a signer of a GitHub Actions run. `admits` says which, given the repository that the run was in. */
function signersOfRun(
  admits: (identity: string, repository: string) => boolean,
  wanted: (repository: string) => string,
): IdentityCheck {
  return ({ identity, issuer, claims }) => {
    const hint = 'To trust that signer, name it with --certificate-identity and --certificate-oidc-issuer.';
    if (issuer !== GITHUB_ISSUER) {
      throw refused('WRONG_SIGNER', `the certificate's issuer is ${issuer}, not GitHub Actions`, { hint });
    }
    const { repository, ref, commit, workflow } = claims;
    if (!repository || !ref || !commit || (workflow && !workflowOf(claims))) {
      throw refused('WRONG_SIGNER', `the certificate of ${identity} does not say which source the run was for`, {
        hint,
      });
    }
    if (!admits(identity, repository)) {
      throw refused('WRONG_SIGNER', `it is signed by ${identity}, not by ${wanted(repository)}`, { hint });
    }
  };
}

/** Admits a release of slsa-github-generator, and the workflows of the repository that the run was in. */
export const githubSigners = signersOfRun(
  (identity, repository) => GENERATOR.test(identity) || identity.startsWith(`${repository}/.github/workflows/`),
  (repository) => `a release of slsa-github-generator or a workflow of ${repository}`,
);

/** Admits only the reusable workflows of `OWNER/NAME`, or the one in `file`, at any ref. */
export function reusableWorkflowSigners(repository: string, file?: string): IdentityCheck {
  const url = `https://github.com/${repository}`;
  const path = `/.github/workflows/${file === undefined ? '' : `${file}@`}`;
  return signersOfRun(
    // GitHub's names ignore case, but the names of files do not.
    (identity) =>
      identity.slice(0, url.length).toLowerCase() === url.toLowerCase() && identity.startsWith(path, url.length),
    () => `${file ?? 'a workflow'} of ${url}`,
  );
}

/**
 * A workflow can write anything in its statement, so the claims must match the certificate, which the CI service backs.
 */
export function requireAgreement(claims: BuildClaims, signer: Certified): void {
  requireClaims(claims, certifiedSource(signer.claims), 'CERTIFICATE_MISMATCH', "the certificate's");
}

/** Keeps a repository's own workflow from passing as the generator. */
export function requireBuilderIsSigner({ builder }: BuildClaims, { identity, claims }: Certified): void {
  // Early artifact attestations name the kind of runner as their builder.
  if (builder === identity || builder === `https://github.com/actions/runner/${claims.runner}`) return;
  throw refused(
    'CERTIFICATE_MISMATCH',
    `the statement's builder is ${builder ?? 'missing'}, but ${identity} signed it`,
  );
}
