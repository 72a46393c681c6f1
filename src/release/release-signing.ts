import { join } from 'node:path';
import { cacheDir, warn } from '../io/context.ts';
import { hasCode, invalid, messageOf } from '../io/errors.ts';
import { withScratchDir } from '../io/files.ts';
import { checkOutputFolder } from '../io/output.ts';
import type { ResolvedImage } from '../trust/config/resolve.ts';
import { namesSigners } from '../trust/config/resolve.ts';
import { readKeyText } from '../trust/formats/public-key.ts';
import { getPublicKey } from '../trust/sign/keys/open-key.ts';
import { isTokenUri } from '../trust/sign/keys/pkcs11-uri.ts';
import { expiryOf, signImage } from '../trust/sign/sign.ts';
import { loadSigners } from '../trust/verify/signers.ts';
import { publishSignatures } from './publish.ts';
import type { PublishedImage } from './published-image.ts';
import type { ReleaseOptions, ReleaseOutcome } from './release-options.ts';

/** Finds out before the long rebuild that signing could not follow it. It asks for no PIN or password. */
export async function requireSigner(options: ReleaseOptions, { trust, context }: ResolvedImage): Promise<void> {
  const { key, sk, yes, expires } = options;
  if (!yes && !context.confirm) {
    throw invalid('CONSENT_NEEDED', 'a release must be confirmed, and there is no terminal to ask on', {
      hint: 'Pass --yes, or --dry-run to only check.',
    });
  }
  if (options.output !== undefined) await checkOutputFolder(options.output);
  if (expires !== undefined) expiryOf(expires, {});
  const trusted = namesSigners(trust) ? await loadSigners(trust, context) : undefined;
  if (sk || (key !== undefined && isTokenUri(key))) {
    const { id } = await getPublicKey(options, context);
    if (!trusted || trusted.keys.some((one) => one.id === id)) return;
    throw invalid('WRONG_SIGNER', `the token's key, ${id}, is not among the keys of ${trust.name} in sandseal.toml`, {
      hint: 'Choose another token with --token, or add its public key to the file.',
    });
  }
  if (key !== undefined) await readKeyText(key, context);
  else if (!trusted?.policy.identity) {
    throw invalid('USAGE', 'no key is named to sign the release with', {
      hint: 'Pass --sk or --key. To sign without a key, name the identity in sandseal.toml.',
    });
  }
}

export async function signAndPublish(
  { reference }: PublishedImage,
  options: ReleaseOptions,
  { trust, context }: ResolvedImage,
): Promise<ReleaseOutcome> {
  const { name, tlog, trustedRoot } = trust;
  // Where sandseal.toml wants no log, --yes must not send the signature to the public one.
  const logging = { tlog: options.rekorUrl === undefined ? tlog : options.tlog, trustedRoot };
  const sign = (output: string) => signImage({ ...options, ...logging, image: reference, name, output }, context);
  if (options.output !== undefined) {
    const { sequence, expires, signer, folders } = await sign(options.output);
    return { status: 'signed', sequence, expires, signer, folders };
  }
  return withScratchDir(join(cacheDir(context), 'tmp'), async (signatures) => {
    const { sequence, expires, signer, publicKey } = await sign(signatures);
    // `latest` moves when the clients of sandseal.toml would accept it. Without that file, when this key has signed.
    const signers = namesSigners(trust) ? trust : { keys: publicKey ? [publicKey] : [], name, tlog, trustedRoot };
    try {
      await publishSignatures({ ...signers, image: reference, config: options.config, signatures }, context);
      return { status: 'published', sequence, expires, signer };
    } catch (error) {
      if (!hasCode(error, 'THRESHOLD')) throw error;
      warn(context, messageOf(error));
      return { status: 'waiting', sequence, expires, signer };
    }
  });
}
