import { type Context, warn } from '../io/context.ts';
import { resolveManifest } from '../oci/image.ts';
import { readStore } from '../oci/open.ts';
import { hostPlatform } from '../oci/platform.ts';
import { requireNotHeldBack, underServedRoster } from '../trust/verify/roster/current.ts';
import { withCarriedEvidence } from './carried-evidence.ts';
import { findEngineCopy } from './engine-copy.ts';
import { install } from './install.ts';
import { type Plan, planInstall } from './plan.ts';
import { verifyForPlatform } from './release-image.ts';
import { describeRelease, type InstalledRelease } from './results.ts';
import { requireSource, resolveTarget } from './target.ts';
import { type VerifyLocalOptions, verifyStored, withInstalled } from './verify-local.ts';

/** Whether taking the offered release's evidence would leave the client without an image. */
async function wouldStrand({ before, isSameImage, engine, candidate }: Plan, context: Context): Promise<boolean> {
  if (isSameImage || !before) return false;
  return !engine || !(await findEngineCopy(engine, candidate.image, context));
}

/**
 * Fetches, verifies and stores a release's signatures, and no layer. This renews the evidence of the installed
 * release, or vouches for an image that reached the engine in another way.
 */
export async function storeSignatures(
  options: VerifyLocalOptions = {},
  outer: Context = {},
): Promise<InstalledRelease> {
  const asked = await resolveTarget(options, outer);
  const { context } = asked;
  const source = requireSource(asked);
  return readStore(source, context, async (store) => {
    const target = await underServedRoster(asked, store, { keep: 'always' });
    const verify = async (digest: typeof source.digest) =>
      verifyForPlatform(store, await resolveManifest(store, { ...source, digest }), hostPlatform(), target);
    let candidate = await verify(source.digest);
    requireNotHeldBack(candidate.release, source, target.trust);
    const plan = await planInstall(candidate, target, { evidenceOnly: true });
    if (await wouldStrand(plan, context)) {
      warn(context, `The source offers ${candidate.release.digest}, which \`sandseal image upgrade\` installs.`);
      candidate = await verify(plan.before?.chain[0]);
    }
    const kept = await withCarriedEvidence(store, candidate, target);
    const { engine, imageId } = await install(kept, store, target, { evidenceOnly: true });
    if (options.full) await withInstalled(target, (state) => verifyStored(state, target, true));
    return { ...describeRelease(kept), engine, imageId };
  });
}
