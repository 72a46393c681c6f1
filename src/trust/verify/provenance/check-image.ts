import type { Context } from '../../../io/context.ts';
import { hasCode, invalid } from '../../../io/errors.ts';
import { resolveManifest } from '../../../oci/image.ts';
import { readStore } from '../../../oci/open.ts';
import { parseReference } from '../../../oci/reference.ts';
import type { ReadableStore } from '../../../oci/store.ts';
import { resolveImage, withConfiguredHome } from '../../config/resolve.ts';
import { singleSigners } from '../roster/terms.ts';
import type { ProvenanceRequirement } from './requirement.ts';
import { type Provenance, requiredProvenance, verifyProvenance } from './verify.ts';

export interface CheckProvenanceOptions extends ProvenanceRequirement {
  /** A reference, or the NAME of an `[image.NAME]` table, whose `provenance` then fills in what is not given. */
  image: string;
  /** The path of `sandseal.toml`. */
  config?: string;
  /** A pinned roster, whose release keys then take the place of `keys`. */
  roster?: string;
}

async function resolve(
  { image, config, name, roster: _roster, ...provenance }: CheckProvenanceOptions,
  caller: Context,
) {
  try {
    const { source, trust, context } = await resolveImage({ image, config, name, provenance }, caller);
    return { reference: source ?? parseReference(image), requirement: requiredProvenance(trust), context };
  } catch (error) {
    if (!hasCode(error, 'NAME_NEEDED')) throw error;
    // Provenance is about a digest, so a folder or an archive can be checked without a name.
    const context = await withConfiguredHome({ config }, caller);
    return { reference: parseReference(image), requirement: { ...provenance, name }, context };
  }
}

async function rosterSigners(store: ReadableStore, options: ProvenanceRequirement, pin: string, context: Context) {
  if (options.name === undefined)
    throw invalid('NAME_NEEDED', 'a roster is for one repository', { hint: 'Add --name HOST/REPO.' });
  const { followRoster } = await import('../roster/follow.ts');
  const { roster } = await followRoster(
    store,
    { ...options, name: options.name, roster: pin },
    { keep: 'if-possible' },
    context,
  );
  return { keys: singleSigners(roster), certificateIdentity: undefined, certificateIdentityRegexp: undefined };
}

/** Checks an image's SLSA provenance, and returns the claims that held. It reads no layer. */
export async function checkProvenance(options: CheckProvenanceOptions, caller: Context = {}): Promise<Provenance> {
  const { reference, requirement, context } = await resolve(options, caller);
  return readStore(reference, context, async (store) => {
    const { digest } = await resolveManifest(store, reference);
    const signers =
      options.roster !== undefined &&
      (await rosterSigners(store, { ...options, name: requirement.name }, options.roster, context));
    return (await verifyProvenance(store, digest, { ...requirement, ...signers }, context)).provenance;
  });
}
