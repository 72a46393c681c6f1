// What the client's functions return, and what its commands print for --json.
import type { EngineChoice } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { blobsOf, totalSize } from '../oci/manifest.ts';
import { formatPlatform } from '../oci/platform.ts';
import type { Order } from '../trust/verify/order.ts';
import type { Plan } from './plan.ts';
import type { ReleaseImage } from './release-image.ts';
import { manifestOf, type State } from './state.ts';

export interface ReleaseSummary extends Order {
  name: string;
  /** The digest that was signed: the index's, if the release has one. */
  digest: Digest;
  manifestDigest: Digest;
  platform: string;
  /** Of the config and the compressed layers, in bytes. */
  size: number;
}

export interface InstalledRelease extends ReleaseSummary {
  engine: EngineChoice;
  /** What the engine calls the image. Run this, never a tag. */
  imageId?: string | undefined;
}

export interface InstallResult extends InstalledRelease {
  /** `update-available` comes only from a check. `installed` also covers a repair. */
  status: 'up-to-date' | 'update-available' | 'installed';
  /** What was installed before. */
  previousDigest?: Digest | undefined;
  /** The bytes that were read from the source, or after a check would be. */
  downloadBytes: number;
}

export function describeRelease({ release: { name, digest, order }, image }: ReleaseImage): ReleaseSummary {
  const [platform, size] = [formatPlatform(image.platform), totalSize(blobsOf(image.manifest))];
  return { name, digest, manifestDigest: image.manifest.digest, platform, size, ...order };
}

/** What the state file says, unverified. */
export function summaryOf({ name, chain, platform, size, order }: State): ReleaseSummary {
  return { name, digest: chain[0], manifestDigest: manifestOf(chain), platform, size, ...order };
}

function describePlan({ before, after, isUpToDate, bytesToFetch }: Plan, change: InstallResult['status']) {
  const status = isUpToDate ? 'up-to-date' : change;
  const previousDigest = before?.chain[0];
  return { status, ...summaryOf(after), engine: after.engine, previousDigest, downloadBytes: bytesToFetch };
}

export const describeChecked = (plan: Plan): InstallResult => describePlan(plan, 'update-available');

export function describeInstalled(plan: Plan, imageId: string | undefined): InstallResult {
  return { ...describePlan(plan, 'installed'), imageId };
}
