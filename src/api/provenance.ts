import { lazy } from './lazy.ts';

export type { ReleaseOptions, ReleasePlan, ReleaseResult } from '../release/release-options.ts';
export type { AttestOptions, AttestResult } from '../trust/attest.ts';
export type { ProvenanceOptions } from '../trust/options.ts';
export type { CheckProvenanceOptions } from '../trust/provenance/check-image.ts';
export type { Provenance } from '../trust/provenance/verify.ts';
export type { RefreshTrustedRootOptions } from '../trust/sigstore/root-refresh.ts';
export type { TrustedRootStatus } from '../trust/sigstore/root-status.ts';
export type { VerifiedBundle, VerifyBundleOptions } from '../trust/verify-bundle.ts';

export const attestImage = lazy(async () => (await import('../trust/attest.ts')).attestImage);
export const checkProvenance = lazy(async () => (await import('../trust/provenance/check-image.ts')).checkProvenance);
export const verifyBundle = lazy(async () => (await import('../trust/verify-bundle.ts')).verifyBundle);
export const releaseImage = lazy(async () => (await import('../release/release.ts')).releaseImage);
export const refreshTrustedRoot = lazy(
  async () => (await import('../trust/sigstore/root-refresh.ts')).refreshTrustedRoot,
);
