import { type Digest, hexOf } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';
import { type SourceClaims, textAt } from '../verify/provenance/claims.ts';
import { expectedClaims } from '../verify/provenance/expected.ts';

const BUILD_TYPE = 'urn:sandseal:build-type:local:v1';

/** A SLSA v1 predicate for a build on this machine. It names a local builder: only the signing key vouches for it. */
export function localProvenance(source: Required<SourceClaims>, image?: Digest): Record<string, unknown> {
  const { repository, workflow: path, ref, commit } = expectedClaims(source);
  return {
    buildDefinition: {
      buildType: BUILD_TYPE,
      externalParameters: { workflow: { repository, path, ref } },
      resolvedDependencies: [{ uri: `git+${repository}@${ref}`, digest: { gitCommit: commit } }],
    },
    runDetails: {
      builder: { id: 'urn:sandseal:builder:local' },
      byproducts: image && [{ name: 'image', digest: { sha256: hexOf(image) } }],
    },
  };
}

/** A tag can move between `build` and `attest`, and the key would then vouch for an image that someone else built. */
export function refuseOtherBuild(predicate: unknown, subject: Digest): void {
  if (textAt(predicate, 'buildDefinition.buildType') !== BUILD_TYPE) return;
  const built = textAt(predicate, 'runDetails.byproducts.0.digest.sha256');
  if (built === undefined || built === hexOf(subject)) return;
  throw refused('WRONG_SUBJECT', `the predicate is from the build of sha256:${built.slice(0, 64)}, not of ${subject}`, {
    hint: 'Name the image that `sandseal build --provenance` wrote together with it.',
  });
}
