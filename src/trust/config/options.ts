import type { Followed } from '../verify/roster/follow.ts';

/** The trusted keyless signers. The whole identity must equal a listed one, or match the regexp. */
export interface IdentityOptions {
  certificateIdentity?: string[];
  certificateIdentityRegexp?: string;
  certificateOidcIssuer?: string;
}

export interface LogOptions {
  /** False accepts a signature that has no transparency-log entry. Default: true. */
  tlog?: boolean;
  /** A Sigstore `trusted_root.json`. Default: the refreshed copy, or the one that ships in the package. */
  trustedRoot?: string;
}

/** What an image's provenance must say, and who must have signed it. */
export interface ProvenanceOptions extends IdentityOptions, LogOptions {
  /** The source repository, as `OWNER/NAME`. */
  repository?: string;
  workflow?: string;
  ref?: string;
  commit?: string;
  /** A CUE file, in place of the shipped policies. */
  policy?: string;
  /** Public keys, for provenance that is signed with a key. */
  keys?: string[];
}

/** Whose signatures an image needs to count as a release. */
export interface TrustOptions extends IdentityOptions, LogOptions {
  /** The repository that signatures name. Default: the reference's own. */
  name?: string;
  /** Public keys: each a path, or the PEM text itself. */
  keys?: string[];
  /** The pinned root of a roster, as a path or as its text. It takes the place of `keys` and identities. */
  roster?: string;
  /** How many distinct keys or identities must have signed. Default: 1. */
  threshold?: number;
  /** The lowest acceptable release, for one that has a signed sequence. */
  minSequence?: number;
  /** The lowest acceptable release, for one that is ordered by log index. */
  minLogIndex?: number;
  /** Count a signature that names no repository, as cosign 3's do. Default: true for `verifyImage`, else false. */
  allowUnnamed?: boolean;
  /** When set, a release also needs provenance that meets this. */
  provenance?: ProvenanceOptions;
}

/** The trust options for one repository. */
export type Trust = TrustOptions & {
  name: string;
  /** The roster that the source serves. Without it, the newest one that is known offline applies. */
  followed?: Followed;
  /** Check only who signed, and ask for no rebuilders. Their statements are about a whole release, not a platform. */
  signersOnly?: boolean;
};

/** One image and its trust options, from these fields, from `sandseal.toml`, or both. These fields take priority. */
export interface ImageOptions extends TrustOptions {
  /** A reference, or the NAME of an `[image.NAME]` table. May be left out when the file has only one. */
  image?: string;
  /** The path of `sandseal.toml`. */
  config?: string;
}
