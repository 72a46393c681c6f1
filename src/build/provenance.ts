// `build --provenance`: what git and the CI service say about a build, as a SLSA predicate for `attest`.
import { resolve } from 'node:path';
import { type Context, envOf } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { openOutput, refuseToOverwrite } from '../io/output.ts';
import { parseReference } from '../oci/reference.ts';
import { localProvenance } from '../trust/sign/local-provenance.ts';
import { cleanCommitOf, currentRef, originUrl, pathInCheckout } from './git.ts';
import { ownFilesIn } from './image-folder.ts';
import type { BuildResult } from './publish.ts';

export interface BuildProvenanceOptions {
  /** Where to write the predicate. */
  output: string;
  /** Default: the CI job's project, else the git remote `origin`, else `https://` and the image's name. */
  repository?: string | undefined;
  /** Default: the CI job's file, else the image's folder. */
  workflow?: string | undefined;
  /** Default: the CI job's branch or tag, else the branch that is checked out. */
  ref?: string | undefined;
}

/** CI services check out a bare commit, so git cannot tell the branch there. */
function claimsOfJob(context: Context): Omit<BuildProvenanceOptions, 'output'> {
  const env = envOf(context);
  if (env.GITLAB_CI) {
    const ref = env.CI_COMMIT_TAG ? `refs/tags/${env.CI_COMMIT_TAG}` : env.CI_COMMIT_BRANCH;
    return { repository: env.CI_PROJECT_URL, workflow: env.CI_CONFIG_PATH?.replace(/^(?!\.)/, './'), ref };
  }
  if (!env.GITHUB_SERVER_URL || !env.GITHUB_REPOSITORY) return {};
  return {
    repository: `${env.GITHUB_SERVER_URL}/${env.GITHUB_REPOSITORY}`,
    workflow: /\.github\/workflows\/[^@]+/.exec(env.GITHUB_WORKFLOW_REF ?? '')?.[0],
    ref: env.GITHUB_REF,
  };
}

async function claimsFor(dir: string, given: BuildProvenanceOptions, context: Context) {
  const commit = await cleanCommitOf(dir, context);
  if (!commit) {
    throw invalid('UNKNOWN_COMMIT', `provenance names a commit, and no git commit holds ${dir} as it is now`, {
      hint: 'Commit that folder, then lock it again. Only image.lock may differ from the commit.',
    });
  }
  const job = claimsOfJob(context);
  const ref = given.ref || job.ref || (await currentRef(dir, context));
  if (!ref) {
    throw invalid('USAGE', `provenance names a branch or a tag, and none is checked out in ${dir}`, {
      hint: 'Pass --ref BRANCH, or --ref refs/tags/TAG.',
    });
  }
  return {
    repository: given.repository || job.repository || (await originUrl(dir, context)),
    workflow: given.workflow || job.workflow || (await pathInCheckout(dir, context)),
    ref,
    commit,
  };
}

function refuseSameOutput(predicate: string, image: string): void {
  const reference = parseReference(image);
  if (!('path' in reference) || resolve(reference.path) !== resolve(predicate)) return;
  throw invalid('BAD_PATH', `the image and its provenance would both be written to "${predicate}"`, {
    hint: 'Choose another name for one of them.',
  });
}

/**
 * Collects the provenance claims first, so that a failure comes before the long build. Writes them once the digest is
 * known.
 */
export async function buildWithProvenance(
  build: () => Promise<BuildResult>,
  { dir, output: image }: { dir: string; output: string },
  provenance: BuildProvenanceOptions,
  context: Context,
): Promise<BuildResult> {
  refuseSameOutput(provenance.output, image);
  const output = await openOutput(provenance.output, { isText: true }, context);
  await refuseToOverwrite(await ownFilesIn(dir), output);
  const { repository, ...claims } = await claimsFor(dir, provenance, context);
  const result = await build();
  const predicate = localProvenance({ repository: repository ?? `https://${result.name}`, ...claims }, result.digest);
  await output.write(`${JSON.stringify(predicate, null, 2)}\n`);
  return result;
}
