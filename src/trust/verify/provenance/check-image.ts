import type { Context } from '../../../io/context.ts';
import { hasCode } from '../../../io/errors.ts';
import { resolveManifest } from '../../../oci/image.ts';
import { readStore } from '../../../oci/open.ts';
import { parseReference } from '../../../oci/reference.ts';
import { resolveImage, withConfiguredHome } from '../../config/resolve.ts';
import type { ProvenanceRequirement } from './requirement.ts';
import { type Provenance, requiredProvenance, verifyProvenance } from './verify.ts';

export interface CheckProvenanceOptions extends ProvenanceRequirement {
  /** A reference, or the NAME of an `[image.NAME]` table, whose `provenance` then fills in what is not given. */
  image: string;
  /** The path of `sandseal.toml`. */
  config?: string;
}

async function resolve({ image, config, name, ...provenance }: CheckProvenanceOptions, caller: Context) {
  try {
    const { source, trust, context } = await resolveImage({ image, config, name, provenance }, caller);
    return { reference: source ?? parseReference(image), requirement: requiredProvenance(trust), context };
  } catch (error) {
    if (!hasCode(error, 'NAME_NEEDED')) throw error;
    // Provenance is about a digest, so a folder or an archive can be checked without a name.
    const context = await withConfiguredHome({ config }, caller);
    return { reference: parseReference(image), requirement: provenance, context };
  }
}

/** Checks an image's SLSA provenance, and returns the claims that held. It reads no layer. */
export async function checkProvenance(options: CheckProvenanceOptions, caller: Context = {}): Promise<Provenance> {
  const { reference, requirement, context } = await resolve(options, caller);
  return readStore(reference, context, async (store) => {
    const { digest } = await resolveManifest(store, reference);
    return (await verifyProvenance(store, digest, requirement, context)).provenance;
  });
}
