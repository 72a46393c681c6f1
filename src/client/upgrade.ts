import { attachedOffers, type DeltaSource } from '../delta/download.ts';
import { type Context, step, warn } from '../io/context.ts';
import { messageOf, toSandsealError, unavailable } from '../io/errors.ts';
import { resolveManifest } from '../oci/image.ts';
import { readStore } from '../oci/open.ts';
import { hostPlatform } from '../oci/platform.ts';
import { formatReference } from '../oci/reference.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import { requireNotHeldBack, underServedRoster } from '../trust/verify/roster/current.ts';
import { withCarriedEvidence } from './carried-evidence.ts';
import { install } from './install.ts';
import { planInstall } from './plan.ts';
import { verifyForPlatform } from './release-image.ts';
import { describeChecked, type InstallResult } from './results.ts';
import { requireSource, resolveTarget } from './target.ts';

export interface UpgradeOptions extends ImageOptions {
  /** Only say what an upgrade would do. No layer is fetched and nothing is written. */
  check?: boolean;
  /** Hash the stored layers again instead of trusting an earlier hash. A damaged one is fetched again. */
  full?: boolean;
}

/** Rewords a failed check, so that no script mistakes it for "up to date", and no person for a bad signature. */
function couldNotCheck(thrown: unknown): never {
  const error = toSandsealError(thrown);
  if (error.kind !== 'unavailable') throw error;
  throw unavailable(error.code, `could not check for an update: ${error.message}`, { cause: error, hint: error.hint });
}

/** Installs the release that the image's source offers, if it is signed and not older than one seen before. */
export async function upgradeImage(options: UpgradeOptions = {}, outer: Context = {}): Promise<InstallResult> {
  const asked = await resolveTarget(options, outer);
  const { context } = asked;
  const { full } = options;
  const source = requireSource(asked);
  step(context, `Checking ${formatReference(source)}`);
  const upgrading = readStore(source, context, async (store) => {
    const target = await underServedRoster(asked, store, { keep: options.check ? 'never' : 'always' });
    const root = await resolveManifest(store, source);
    const candidate = await verifyForPlatform(store, root, hostPlatform(), target);
    requireNotHeldBack(candidate.release, source, target.trust);
    const deltas: DeltaSource = {
      offers: (installed) => attachedOffers(store, candidate.image.manifest, installed, context),
      onFailure: ({ layer, error }) => warn(context, `Fetching the layer ${layer.digest} whole: ${messageOf(error)}`),
    };
    if (options.check) return describeChecked(await planInstall(candidate, target, { full, deltas }));
    const keepDownloads = source.kind === 'registry';
    return install(await withCarriedEvidence(store, candidate, target), store, target, { keepDownloads, full, deltas });
  });
  return options.check ? upgrading.catch(couldNotCheck) : upgrading;
}
