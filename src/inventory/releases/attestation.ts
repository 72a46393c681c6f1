import { posix } from 'node:path';
import * as v from 'valibot';
import type { Context } from '../../io/context.ts';
import { hasCode, refused, SandsealError } from '../../io/errors.ts';
import { displayUrl, readBody } from '../../io/http/response.ts';
import { parseJson } from '../../io/json.ts';
import type { LogOptions } from '../../trust/config/options.ts';
import { type Asset, repoOfWorkflow } from '../config/asset.ts';
import { get, pages, Url } from '../github.ts';

const MAX_BUNDLE_BYTES = 16 * 1024 * 1024;
const MAX_ATTESTATIONS = 300;

const Listed = v.object({ bundle: v.nullish(v.unknown()), bundle_url: v.nullish(Url) });
const Page = v.object({ attestations: v.optional(v.array(Listed), []) });

async function listAttestations(repo: string, checksum: string, context: Context) {
  const all: v.InferOutput<typeof Listed>[] = [];
  try {
    for await (const page of pages(`repos/${repo}/attestations/sha256:${checksum}?per_page=100`, Page, context)) {
      if (all.push(...page.attestations.slice(0, MAX_ATTESTATIONS)) >= MAX_ATTESTATIONS) break;
    }
  } catch (error) {
    if (!hasCode(error, 'NOT_FOUND')) throw error;
  }
  return all.slice(0, MAX_ATTESTATIONS);
}

/** A bundle is in the listing, or behind a link, where GitHub keeps it snappy-compressed. */
async function bundleOf({ bundle, bundle_url }: v.InferOutput<typeof Listed>, context: Context): Promise<unknown> {
  if (bundle || !bundle_url) return bundle;
  const response = await get({ url: bundle_url, withToken: true }, context);
  let bytes = await readBody(response, MAX_BUNDLE_BYTES);
  const { uncompress } = await import('snappyjs');
  try {
    const unpacked = uncompress(bytes, MAX_BUNDLE_BYTES);
    if (unpacked[0] === '{'.charCodeAt(0)) bytes = unpacked;
  } catch {
    // Then it is plain JSON, or fails as such below.
  }
  return parseJson(bytes, displayUrl(response.url));
}

function signerOf({ repo, attestation }: Asset) {
  const { signer_repo, signer_workflow } = attestation ?? {};
  if (!signer_repo && !signer_workflow) return undefined;
  const repository = signer_repo ?? repoOfWorkflow(signer_workflow) ?? attestation?.repo ?? repo;
  return { repository, file: signer_workflow && posix.basename(signer_workflow) };
}

/** The workflow run that attested a file. GitHub's listing is only a place to look: each bundle is verified here. */
export async function attesterOf(
  file: string,
  checksum: string,
  asset: Asset,
  options: LogOptions,
  context: Context,
): Promise<string> {
  const { repo: repository = asset.repo, workflow, ref } = asset.attestation ?? {};
  const { verifyArtifactAttestation } = await import('../../trust/verify/provenance/artifact-attestation.ts');
  const { tlog, trustedRoot } = options;
  const signer = signerOf(asset);
  const wanted = { digest: `sha256:${checksum}` as const, repository, workflow, ref, signer, tlog, trustedRoot };
  const reasons = new Set<string>();
  for (const listed of await listAttestations(repository, checksum, context)) {
    try {
      const claims = await verifyArtifactAttestation(await bundleOf(listed, context), wanted, context);
      return `${claims.repository}/${claims.workflow}@${claims.ref}`;
    } catch (error) {
      if (!(error instanceof SandsealError) || error.kind !== 'refused') throw error;
      reasons.add(error.message);
    }
  }
  const why = [...reasons].slice(0, 3).join('; ') || 'GitHub lists none';
  throw refused('NOT_ATTESTED', `${file} (sha256:${checksum}) has no valid attestation from ${repository}: ${why}`, {
    hint: 'Ask its publisher, or correct `attestation`. If you trust a reusable workflow that signed it, name its `signer_repo`.',
  });
}
