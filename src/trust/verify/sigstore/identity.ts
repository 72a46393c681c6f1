import { invalid, messageOf, refused } from '../../../io/errors.ts';
import type { IdentityOptions } from '../../config/options.ts';
import type { CertificateClaims } from './signed.ts';

/** Throws `WRONG_SIGNER` unless a verified certificate's identity and issuer are trusted. */
export type IdentityCheck = (signer: { identity: string; issuer: string; claims: CertificateClaims }) => void;

function wholeMatch(pattern: string): RegExp {
  try {
    // Compiled alone first, so that a pattern such as `a)|(b` cannot slip out of the anchors.
    return new RegExp(`^(?:${new RegExp(pattern).source})$`);
  } catch (cause) {
    throw invalid('BAD_REGEXP', `--certificate-identity-regexp: ${messageOf(cause)}`, { cause });
  }
}

/** Undefined when the options name no identity. */
export function identityCheck(options: IdentityOptions): IdentityCheck | undefined {
  const { certificateIdentity: exact = [], certificateIdentityRegexp: pattern, certificateOidcIssuer } = options;
  if (exact.length === 0 && pattern === undefined) return undefined;
  if (!certificateOidcIssuer) {
    throw invalid('USAGE', 'a certificate identity means nothing without its issuer', {
      hint: 'Add --certificate-oidc-issuer, such as https://token.actions.githubusercontent.com.',
    });
  }
  const regexp = pattern === undefined ? undefined : wholeMatch(pattern);
  return ({ identity, issuer }) => {
    if (issuer !== certificateOidcIssuer) {
      throw refused('WRONG_SIGNER', `the certificate's issuer is ${issuer}, not ${certificateOidcIssuer}`);
    }
    if (!exact.includes(identity) && !regexp?.test(identity)) {
      const wanted = [...exact, ...(regexp ? [`a whole match of ${pattern}`] : [])].join(' or ');
      throw refused('WRONG_SIGNER', `it is signed by ${identity}, not by ${wanted}`);
    }
  };
}
