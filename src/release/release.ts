// `sandseal release`: from a nightly that CI built to a signed `latest`. Nothing is signed until every check has held.

import { releaseNotes } from '../audit/render/markdown.ts';
import { attachRecentDeltas } from '../delta/recent.ts';
import { type Context, step } from '../io/context.ts';
import { refused } from '../io/errors.ts';
import { openOutput } from '../io/output.ts';
import { readStore } from '../oci/open.ts';
import { isAlias } from '../trust/config/config.ts';
import { referenceOf, resolveImage } from '../trust/config/resolve.ts';
import { requiredProvenance, verifyProvenance } from '../trust/verify/provenance/verify.ts';
import { findNightly, refuseIfStale } from './release-nightly.ts';
import type { ReleaseOptions, ReleasePlan, ReleaseResult } from './release-options.ts';
import { changesAgainst, fixesAgainst, readLatest, requireReproduced, warnOfOtherCommit } from './release-review.ts';
import { requireSigner, signAndPublish } from './release-signing.ts';

export async function releaseImage(options: ReleaseOptions, given: Context = {}): Promise<ReleaseResult> {
  const { image: wanted, name, config, tlog, trustedRoot, provenance: asked = {} } = options;
  const image = await resolveImage({ image: wanted, name, config, tlog, trustedRoot, provenance: asked }, given);
  const { trust, context } = image;
  // A table's source says what clients install, which is not the nightly.
  const reference = isAlias(wanted) ? { ...referenceOf(image), tag: undefined, digest: undefined } : referenceOf(image);
  const signer = options.dryRun ? image : await requireSigner(options, image);
  const notes = options.notes === undefined ? undefined : await openOutput(options.notes, { isText: true }, context);

  const { nightly, tag, commit } = await findNightly(reference, options.source, trust.provenance?.commit, context);
  const latest = await readLatest(reference, context);
  refuseIfStale(nightly, tag, latest, options.maxAgeDays);

  step(context, `Checking the provenance of ${nightly.reference}`);
  const { provenance } = await readStore(reference, context, (store) =>
    verifyProvenance(store, nightly.digest, { ...requiredProvenance(trust), commit }, context),
  );
  warnOfOtherCommit(nightly, provenance, context);

  step(context, `Rebuilding it from ${options.source}`);
  const platforms = await requireReproduced(nightly, options, context);

  const { digest, date } = nightly;
  const plan: ReleasePlan = {
    name: trust.name,
    digest,
    tag,
    date,
    provenance,
    platforms,
    ...changesAgainst(latest, nightly),
    fixed: await fixesAgainst(latest, nightly, options, context),
  };
  await notes?.write(releaseNotes(plan));
  options.onPlan?.(plan);
  if (options.dryRun) return { ...plan, status: 'checked' };
  if (!options.yes && !(await context.confirm?.(`Sign ${trust.name}@${digest}?`))) {
    throw refused('DECLINED', 'nothing was signed');
  }
  // The deltas are attached before `latest` moves, so that the first clients to see the release find them.
  if (plan.previous && options.output === undefined) {
    await attachRecentDeltas(
      { repository: reference, digest, previous: plan.previous, count: options.deltas },
      context,
    );
  }
  return { ...plan, ...(await signAndPublish({ reference: nightly.reference, commit }, options, signer)) };
}
