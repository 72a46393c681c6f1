import type { Format } from '../../formats/attachment.ts';

export interface TokenOptions {
  /** Use the signing slot of a YubiKey or another PIV card. */
  sk?: boolean;
  /** The serial number or label of the token, when several are plugged in. */
  token?: string;
  /**
   * The PKCS #11 library, unless the URI has a `module-path`. Default: the URI's `module-name`, else
   * `SANDSEAL_PKCS11_MODULE`, else `COSIGN_PKCS11_MODULE_PATH`, else OpenSC's.
   */
  module?: string;
}

/** Who signs, and who witnesses it. With neither `key` nor `sk`, signing is keyless. */
export interface SigningOptions extends TokenOptions {
  /** A private key: a path, `env://VARIABLE`, PEM text or a `pkcs11:` URI. */
  key?: string;
  /** An OIDC token, or a file that holds one. Default: `SIGSTORE_ID_TOKEN`, else GitHub Actions' own. */
  identityToken?: string;
  fulcioUrl?: string;
  /** False signs without a transparency-log entry. Default: true. */
  tlog?: boolean;
  /** A Rekor server of version 1 or 2. Default: the public one. */
  rekorUrl?: string;
  /** A Sigstore timestamp authority. Rekor v2 needs one; default: that of the trusted root which lists the log. */
  timestampUrl?: string;
  /** What the answers of those services are checked against. */
  trustedRoot?: string;
  /** Write to Sigstore's public logs without asking. */
  yes?: boolean;
  /** Write only this format. Default: both. */
  format?: Format;
}
