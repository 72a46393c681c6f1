import { filledText, filledTexts, flag, nested, required, type Shape, text, wholeNumber } from '../io/options.ts';
import type { IdentityOptions, ImageOptions, LogOptions, ProvenanceOptions } from '../trust/config/options.ts';
import type { ReadConfigOptions } from '../trust/config/read-config.ts';
import type { CheckProvenanceOptions } from '../trust/verify/provenance/check-image.ts';
import type { RefreshTrustedRootOptions } from '../trust/verify/sigstore/root-refresh.ts';
import type { VerifyBundleOptions } from '../trust/verify/verify-bundle.ts';
import type { SignatureFolderOptions } from '../trust/verify/verify-folders.ts';
import { functionOptions } from './context.ts';

const identity: Shape<IdentityOptions> = {
  certificateIdentity: filledTexts,
  certificateIdentityRegexp: filledText,
  certificateOidcIssuer: filledText,
};

export const log: Shape<LogOptions> = { tlog: flag, trustedRoot: filledText };

export const provenance: Shape<ProvenanceOptions> = {
  ...identity,
  ...log,
  repository: filledText,
  workflow: filledText,
  ref: filledText,
  commit: filledText,
  policy: filledText,
  keys: filledTexts,
};

export const image: Shape<ImageOptions> = {
  ...identity,
  ...log,
  image: text,
  config: text,
  name: text,
  keys: filledTexts,
  roster: filledText,
  threshold: wholeNumber,
  minSequence: wholeNumber,
  minLogIndex: wholeNumber,
  allowUnnamed: flag,
  provenance: nested(provenance),
};

/** The flags of these names stand beside the trust flags, so people expect the same of the options. */
export const PROVENANCE_ADVICE = Object.fromEntries(
  ['repository', 'workflow', 'ref', 'commit', 'policy'].map((name) => [name, 'it belongs in "provenance"']),
);

export const readConfig = functionOptions<ReadConfigOptions>({ config: text });

export const verifySignatures = functionOptions<SignatureFolderOptions>({ ...image, signatures: required(text) });

export const publishSignatures = functionOptions<SignatureFolderOptions>(
  { ...image, signatures: required(text) },
  PROVENANCE_ADVICE,
);

export const checkProvenance = functionOptions<CheckProvenanceOptions>({
  ...provenance,
  image: required(text),
  roster: filledText,
  config: text,
  name: text,
});

export const verifyBundle = functionOptions<VerifyBundleOptions>({
  ...identity,
  ...log,
  bundle: required(text),
  artifact: required(text),
  roster: filledText,
  keys: filledTexts,
});

export const refreshTrustedRoot = functionOptions<RefreshTrustedRootOptions>({
  mirror: filledText,
  tufRoot: filledText,
});
