import type { SourceClaims } from '../verify/provenance/claims.ts';
import { expectedClaims } from '../verify/provenance/expected.ts';

/** A SLSA v1 predicate for a build on this machine. It is worth as much as the key that signs it, and says so. */
export function localProvenance(source: Required<SourceClaims>): Record<string, unknown> {
  const { repository, workflow: path, ref, commit } = expectedClaims(source);
  return {
    buildDefinition: {
      buildType: 'urn:sandseal:build-type:local:v1',
      externalParameters: { workflow: { repository, path, ref } },
      resolvedDependencies: [{ uri: `git+${repository}@${ref}`, digest: { gitCommit: commit } }],
    },
    runDetails: { builder: { id: 'urn:sandseal:builder:local' } },
  };
}
