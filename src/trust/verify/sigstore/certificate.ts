// Short-lived certificates from Fulcio, and the timestamps that show they were used in time.

import type { KeyObject } from 'node:crypto';
import { ASN1Obj, RFC3161Timestamp, X509Certificate } from '@sigstore/core';
import { verifyCertificate } from '@sigstore/verify/dist/key/index.js';
import { getTSATimestamp } from '@sigstore/verify/dist/timestamp/index.js';
import { refused } from '../../../io/errors.ts';
import { parseTime } from '../../formats/claim.ts';
import { refuseOnFailure } from './refusal.ts';
import type { CertificateClaims, Signed, VerifiedSigner } from './signed.ts';
import type { TrustedAuthority, TrustedRoot } from './trusted-root.ts';

const FULCIO_OID = '1.3.6.1.4.1.57264.1';
const GEN_TIME_FIELD = 4;
const FIRST_DER_ENCODED_CLAIM = 8;

function withParsedChain({ certificates, ...authority }: TrustedAuthority) {
  return { ...authority, certChain: certificates.map((der) => X509Certificate.parse(Buffer.from(der))) };
}

/** RFC 3161 allows any fraction of a second, and sigstore-js reads only one of three digits. */
class Timestamp extends RFC3161Timestamp {
  override get signingTime(): Date {
    const text = this.tstInfo.root.subs[GEN_TIME_FIELD]?.value.toString('latin1') ?? '';
    const [, year, month, day, hour, minute, second] =
      /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?)Z$/.exec(text) ?? [];
    const time = year && parseTime(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`);
    if (!time) throw new Error('its time cannot be read');
    return new Date(time);
  }
}

/** The times at which trusted authorities saw the signature. Throws if any timestamp does not verify. */
export function verifyTimestamps(
  { timestamps, signature, envelopeBytes }: Pick<Signed, 'timestamps' | 'signature' | 'envelopeBytes'>,
  root: TrustedRoot,
): Date[] {
  // cosign's classic attestations have the whole envelope stamped.
  const stamped = envelopeBytes ? Buffer.from(envelopeBytes) : signature;
  return refuseOnFailure('BAD_TIMESTAMP', 'the signed timestamp does not verify', () => {
    const authorities = root.timestampAuthorities.map(withParsedChain);
    return timestamps.map(
      (der) => getTSATimestamp(new Timestamp(ASN1Obj.parseBuffer(Buffer.from(der))), stamped, authorities).timestamp,
    );
  });
}

function claimsOf(certificate: X509Certificate): CertificateClaims {
  const claim = (number: number) => {
    const extension = certificate.extension(`${FULCIO_OID}.${number}`);
    return (number < FIRST_DER_ENCODED_CLAIM ? extension?.value : extension?.valueObj.subs[0]?.value)?.toString();
  };
  // Certificates from before 2023 have only the claims numbered below 8, which are GitHub's alone.
  const githubRepository = claim(5);
  return {
    repository: claim(12) ?? (githubRepository && `https://github.com/${githubRepository}`),
    ref: claim(14) ?? claim(6),
    commit: claim(13) ?? claim(3),
    workflow: claim(18),
    runner: claim(11),
  };
}

/** Checks the chain at each of `times`, and that a certificate log has seen the certificate if its issuer has one. */
export function verifySigningCertificate(
  der: Buffer,
  times: Date[],
  root: TrustedRoot,
): { key: KeyObject; signer: VerifiedSigner & { kind: 'identity' } } {
  if (times.length === 0) {
    throw refused('NO_TRUSTED_TIME', 'nothing shows that the signature was made while its certificate was valid', {
      hint: 'A keyless signature needs a Rekor v1 entry or a signed timestamp.',
    });
  }
  return refuseOnFailure('BAD_CERTIFICATE', `the certificate does not verify against ${root.file}`, () => {
    const certificate = X509Certificate.parse(Buffer.from(der));
    const verifyUnder = (authorities: TrustedAuthority[]) =>
      verifyCertificate(certificate, times, {
        certificateAuthorities: authorities.map(withParsedChain),
        ctlogs: root.ctlogs,
        tlogs: [],
        timestampAuthorities: [],
        publicKey: () => {
          throw new Error('a certificate brings its own key');
        },
      });
    const { scts, signer } = verifyUnder(root.certificateAuthorities);
    if (scts.length === 0) {
      // A private Sigstore, such as GitHub's for private repositories, may run no certificate log.
      try {
        verifyUnder(root.certificateAuthorities.filter(({ hasCertificateLog }) => !hasCertificateLog));
      } catch {
        throw new Error('it holds no proof that a log has seen it, so no certificate transparency log vouches for it');
      }
    }
    const identity = signer.identity?.subjectAlternativeName;
    const issuer = signer.identity?.extensions?.issuer;
    if (!identity || !issuer) throw new Error('it names no identity or no issuer');
    return { key: signer.key, signer: { kind: 'identity', identity, issuer, claims: claimsOf(certificate) } };
  });
}
