import { type Context, warn } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';
import { about } from '../../io/errors.ts';
import { mapParallel } from '../../io/parallel.ts';
import { isIndex, type Manifest } from '../../oci/manifest.ts';
import { type ReadableStore, readSmallBlob } from '../../oci/store.ts';
import type { Trust } from '../config/options.ts';
import { type Attachment, type Format, formatOf } from '../formats/attachment.ts';
import { type Evidence, evidenceOf } from '../formats/evidence.ts';
import { asProblemOrTrouble, type Found, findAttached, PARALLEL_READS } from '../formats/find.ts';
import type { Roster } from '../formats/roster.ts';
import { checkSignature, type GoodSignature, MAX_SIGNATURE_BYTES } from './check.ts';
import { type Quorum, type Rejection, requireFloor, requireQuorum } from './quorum.ts';
import { requireNotRevoked } from './roster/terms.ts';
import { loadSigners, type Signers } from './signers.ts';

const MAX_WARNINGS = 5;

export interface IgnoredSignature {
  format: Format;
  code: string;
  reason: string;
}

export interface Verdict extends Quorum {
  name: string;
  digest: Digest;
  /** The signatures that counted. */
  signatures: GoodSignature[];
  /** The signatures that did not count: invalid ones, and those of untrusted signers. */
  ignored: IgnoredSignature[];
}

declare const verified: unique symbol;

/** Proof that `root` is a release of `name`. Only `verifyRelease` makes one. It says nothing of the blobs. */
export interface VerifiedRelease extends Readonly<Verdict> {
  readonly [verified]: true;
  readonly root: Manifest;
  readonly threshold: number;
  /** The roster that it was checked under, if one is pinned. */
  readonly roster: Roster | undefined;
  readonly evidence: Evidence;
}

type Counted = { signature: GoodSignature; attachment: Attachment };

async function weigh(
  store: ReadableStore,
  found: Found,
  digest: Digest,
  signers: Signers,
): Promise<Counted | Rejection> {
  if ('problem' in found) return found;
  try {
    const attachment = { layer: found.layer, bytes: await readSmallBlob(store, found.layer, MAX_SIGNATURE_BYTES) };
    return { attachment, signature: await checkSignature(attachment, digest, signers) };
  } catch (error) {
    return { format: formatOf(found.layer), problem: asProblemOrTrouble(error) };
  }
}

async function weighAll(store: ReadableStore, digest: Digest, signers: Signers) {
  const found = await findAttached(store, digest, 'sig');
  const results = await mapParallel(found, PARALLEL_READS, (one) => weigh(store, one, digest, signers));
  const rejected = results.filter((result) => 'problem' in result);
  return {
    counted: results.filter((result) => 'signature' in result),
    rejected: rejected.filter(({ problem }) => problem.code !== 'NOT_A_SIGNATURE'),
  };
}

/** Too few signatures is a refusal only if every lookup succeeded. Otherwise the failed lookup is the error. */
function requireQuorumOfSeen(digest: Digest, good: GoodSignature[], rejected: Rejection[], signers: Signers): Quorum {
  const unseen = rejected.find(({ problem }) => problem.kind === 'unavailable')?.problem;
  if (!unseen || new Set(good.map(({ signer }) => signer)).size >= signers.threshold) {
    return requireQuorum(digest, good, rejected, signers);
  }
  throw about(
    `too few trusted signatures of ${signers.name}@${digest} were found, but some could not be looked for`,
    unseen,
  );
}

async function requireProvenance(store: ReadableStore, root: Manifest, trust: Trust, context: Context) {
  if (!trust.provenance) return [];
  const { requiredProvenance, verifyProvenance } = await import('./provenance/verify.ts');
  return [(await verifyProvenance(store, root.digest, requiredProvenance(trust), context)).attachment];
}

/** Applies only to a release that a source offers. An installed one keeps working when the roster adds a rebuilder. */
async function requireRebuilds(
  store: ReadableStore,
  { digest }: Manifest,
  { followed, signersOnly }: Trust,
  signers: Signers,
) {
  const rebuilders = !signersOnly && followed?.roster.sandseal.rebuilders;
  return rebuilders
    ? (await import('./roster/rebuilders.ts')).requireRebuilders(store, digest, rebuilders, signers)
    : [];
}

/** A bundle that only repeats a classic signature is not kept: a client would check it again before every document. */
function worthKeeping(counted: Counted[]): Attachment[] {
  const gist = ({ signer, sequence, expires, created, rollback }: GoodSignature) =>
    JSON.stringify([signer, sequence, expires, created, rollback]);
  const classics = counted.map(({ signature }) => signature).filter(({ format }) => format === 'classic');
  const repeats = (bundle: GoodSignature) =>
    bundle.sequence !== undefined &&
    classics.some((classic) => gist(classic) === gist(bundle) && (classic.log || !bundle.log));
  const kept = counted.filter(({ signature }) => signature.format === 'classic' || !repeats(signature));
  return kept.map(({ attachment }) => attachment);
}

function reportDoubts(signatures: GoodSignature[], rejected: Rejection[], context: Context): void {
  const doubts = rejected.map(({ problem: { kind, message } }) =>
    kind === 'unavailable'
      ? `further signatures could not be looked for: ${message}`
      : `a signature is ignored: ${message}`,
  );
  for (const doubt of [...new Set(doubts)].slice(0, MAX_WARNINGS)) warn(context, doubt);
  if (signatures.some(({ named }) => !named)) {
    warn(context, 'a signature names no repository: it vouches for the digest, but not for the name');
  }
}

/** Checks the signatures on `root`, and its provenance if that is required. `signers` saves loading the keys again. */
export async function verifyRelease(
  store: ReadableStore,
  root: Manifest,
  trust: Trust,
  context: Context,
  signers?: Signers,
): Promise<VerifiedRelease> {
  const { digest } = root;
  signers ??= await loadSigners(trust, context);
  const parts = isIndex(root) ? root.body.manifests.map((part) => part.digest) : [];
  requireNotRevoked([digest, ...parts], signers.roster);
  const { counted, rejected } = await weighAll(store, digest, signers);
  const signatures = counted.map(({ signature }) => signature);
  const quorum = requireQuorumOfSeen(digest, signatures, rejected, signers);
  requireFloor(digest, quorum.order, trust, signers);
  const provenance = await requireProvenance(store, root, trust, context);
  const rebuilds = await requireRebuilds(store, root, trust, signers);

  const seen = rejected.filter(({ problem }) => problem.kind !== 'unavailable');
  const ignored = seen.map(({ format, problem }) => ({ format, code: problem.code, reason: problem.message }));
  const verdict = { name: signers.name, digest, ...quorum, signatures, ignored };
  reportDoubts(signatures, rejected, context);
  const evidence = evidenceOf(root, [...worthKeeping(counted), ...provenance, ...rebuilds]);
  return { ...verdict, root, threshold: signers.threshold, roster: signers.roster, evidence } as VerifiedRelease;
}

/**
 * Finds a past release's place in the order, which it keeps even if it has expired or the roster has revoked it.
 * The result must never be used to install or run it.
 */
export function verifyPastRelease(store: ReadableStore, root: Manifest, signers: Signers, context: Context) {
  const lasting = { ...signers, countsExpired: true, roster: undefined };
  return verifyRelease(store, root, { name: signers.name }, { ...context, onProgress: undefined }, lasting);
}
