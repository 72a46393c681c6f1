import { join } from 'node:path';
import { cacheDir, warn } from '../io/context.ts';
import { hasCode, invalid, messageOf } from '../io/errors.ts';
import { withScratchDir } from '../io/files.ts';
import { checkOutputFolder } from '../io/output.ts';
import type { ResolvedImage } from '../trust/config/resolve.ts';
import { namesSigners } from '../trust/config/resolve.ts';
import { expiryOf, signImage } from '../trust/sign/sign.ts';
import { underPublishedRoster } from '../trust/verify/roster/current.ts';
import { loadSigners } from '../trust/verify/signers.ts';
import { openKeyEarly } from './early-key.ts';
import { publishSignatures } from './publish.ts';
import type { ReleaseOptions, ReleaseOutcome } from './release-options.ts';

/** Checks before the long rebuild that signing will be possible. Returns the image, with the context to sign in. */
export async function requireSigner(options: ReleaseOptions, image: ResolvedImage): Promise<ResolvedImage> {
  const { trust, context } = await underPublishedRoster(image);
  const { key, sk, yes, expires } = options;
  if (!yes && !context.confirm) {
    throw invalid('CONSENT_NEEDED', 'a release must be confirmed, and there is no terminal to ask on', {
      hint: 'Pass --yes, or --dry-run to only check.',
    });
  }
  if (options.output !== undefined) await checkOutputFolder(options.output);
  if (expires !== undefined) expiryOf(expires, {});
  const trusted = namesSigners(trust) ? await loadSigners(trust, context) : undefined;
  if (key === undefined && !sk) {
    if (trusted?.policy.identity) return image;
    throw invalid('USAGE', 'no key is named to sign the release with', {
      hint: 'Pass --sk or --key. To sign without a key, name the identity in sandseal.toml.',
    });
  }
  const { publicKey, context: unlocked } = await openKeyEarly(options, context);
  if (!trusted || trusted.keys.some(({ id }) => id === publicKey.id)) return { ...image, context: unlocked };
  const list = trusted.roster ? 'its roster' : 'sandseal.toml';
  throw invalid(
    'WRONG_SIGNER',
    `${publicKey.label}, ${publicKey.id}, is not among the keys of ${trust.name} in ${list}`,
    {
      hint: `Choose another key or token, or add its public key to ${list}.`,
    },
  );
}

/** `commit` is the whole hash of the commit that was asked for, perhaps as `HEAD` or a tag. */
export async function signAndPublish(
  { reference, commit }: { reference: string; commit: string | undefined },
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
    const provenance = trust.provenance && { ...trust.provenance, commit };
    const signers = namesSigners(trust)
      ? { ...trust, provenance }
      : { keys: publicKey ? [publicKey] : [], name, tlog, trustedRoot };
    try {
      await publishSignatures({ ...signers, image: reference, config: options.config, signatures }, context);
      return { status: 'published', sequence, expires, signer };
    } catch (error) {
      if (!hasCode(error, 'THRESHOLD', 'NOT_REBUILT')) throw error;
      warn(context, messageOf(error));
      return { status: 'waiting', sequence, expires, signer };
    }
  });
}
