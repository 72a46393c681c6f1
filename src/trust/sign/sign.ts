import { mkdir } from 'node:fs/promises';
import { type Context, step, warn } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';
import { invalid } from '../../io/errors.ts';
import { checkOutputFolder } from '../../io/output.ts';
import { mapParallel } from '../../io/parallel.ts';
import { manifestTree, PARALLEL_TRANSFERS } from '../../oci/copy.ts';
import { type PlatformImage, resolveManifest } from '../../oci/image.ts';
import { describeManifest, type Manifest } from '../../oci/manifest.ts';
import { readStore, updateStore } from '../../oci/open.ts';
import type { ReadableStore } from '../../oci/store.ts';
import { referenceOf, resolveToSign } from '../config/resolve.ts';
import { type Attachment, attach } from '../formats/attachment.ts';
import { formatTime, parseTime } from '../formats/claim.ts';
import { dateOf, imagesToDate } from '../formats/image-date.ts';
import { writeSignatureFolder } from '../formats/signature-folder.ts';
import { hasOtherSigner, warnOfFirstBundle, warnOfSecondSigner } from './classic-clients.ts';
import type { SigningOptions } from './session/options.ts';
import { openSigningSession } from './session/session.ts';

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };
const DAY_MS = 86_400_000;
const YEAR = 365 * 86_400;

export interface SignOptions extends SigningOptions {
  /** A reference, or the NAME of an `[image.NAME]` table. */
  image: string;
  /** The repository that the signatures name. Default: the reference's own. */
  name?: string;
  /** The path of `sandseal.toml`, from which only the name, the source and the format are taken. */
  config?: string;
  /** The sequence number by which clients order releases. Default: Unix time. */
  sequence?: number;
  /** A date, an RFC 3339 time, or a span such as `90d`. */
  expires?: string;
  /** Declare a deliberate rollback to this image. With a threshold above 1, clients go back only if this is signed. */
  rollback?: boolean;
  /** Write signature folders here, and push nothing. */
  output?: string;
  /** With `output`: false leaves out the `LATEST` file, which lets `publish` move `latest`. */
  latest?: boolean;
}

export interface SignResult {
  name: string;
  digest: Digest;
  sequence: number;
  expires?: string;
  /** A key's id, or a certificate's identity. */
  signer: string;
  /** For a key: its public half, as PEM. */
  publicKey?: string;
  /** Every manifest that was signed: the platforms, then the index. */
  signed: Digest[];
  /** With `output`: one for each of them. */
  folders?: string[];
}

function sequenceOf(given: number | undefined, context: Context): number {
  const now = Math.floor(Date.now() / 1000);
  if (given === undefined) return now;
  if (!Number.isSafeInteger(given) || given < 0) throw invalid('USAGE', 'the sequence must be a whole number');
  if (given > now + YEAR) warn(context, `clients that see the sequence ${given} will refuse the default, Unix time`);
  return given;
}

export function expiryOf(text: string, context: Context): string {
  const [, count, unit = ''] = /^(\d{1,5})([smhdw])$/.exec(text) ?? [];
  const afterSpan = Math.ceil(Date.now() / 1000) + Number(count) * (SECONDS[unit] ?? 0);
  const time = count ? afterSpan * 1000 : parseTime(text.includes('T') ? text : `${text}T00:00:00Z`);
  if (time === undefined) {
    throw invalid('USAGE', `"${text.slice(0, 80)}" is not an expiry`, {
      hint: 'Use a date (2027-06-30), a time (2027-06-30T12:00:00Z) or a span (90d, 12h).',
    });
  }
  if (time <= Date.now()) warn(context, `the expiry ${text} has passed, so no client will accept this signature`);
  return formatTime(time);
}

/** The image's creation time. For an index, it is that of the newest platform. */
function createdOf({ digest }: Manifest, images: PlatformImage[]): string | undefined {
  const below = images.filter(({ parents, manifest }) => [...parents, manifest].some((one) => one.digest === digest));
  const date = Math.max(0, ...below.map(dateOf));
  return date === 0 ? undefined : formatTime(date);
}

function warnIfDatedAhead(created: string | undefined, context: Context): void {
  if (created === undefined || Date.parse(created) <= Date.now() + DAY_MS) return;
  warn(context, `the image is dated ${created}: under a threshold, clients that take it refuse every earlier date`);
}

/** Signs an index and every manifest below it. Nothing is attached or written until all are signed. */
export async function signImage(options: SignOptions, given: Context = {}): Promise<SignResult> {
  const image = await resolveToSign(options, given);
  const { context, trust } = image;
  const reference = referenceOf(image);
  const sequence = sequenceOf(options.sequence, context);
  const expires = options.expires === undefined ? undefined : expiryOf(options.expires, context);
  const rollback = options.rollback ? formatTime(Math.floor(Date.now() / 1000) * 1000) : undefined;
  const format = options.format ?? image.format;

  const signAll = async (store: ReadableStore) => {
    const root = await resolveManifest(store, reference);
    const tree = await manifestTree(store, root);
    const images = await imagesToDate(store, root);
    warnIfDatedAhead(createdOf(root, images), context);
    await warnOfFirstBundle(store, format, context);
    step(context, `Signing ${trust.name}@${root.digest}`);
    const session = await openSigningSession({ ...options, format }, context);
    const { publicKey } = session.signer;
    if (
      format === 'classic' &&
      publicKey &&
      (await hasOtherSigner(store, root.digest, publicKey, context).catch(() => false))
    ) {
      warnOfSecondSigner(root.digest, context);
    }
    const signatures: { manifest: Manifest; attachments: Attachment[] }[] = [];
    for (const manifest of tree) {
      const index = manifest.digest === root.digest ? undefined : root.digest;
      const created = createdOf(manifest, images);
      const claim = { digest: manifest.digest, names: [trust.name], sequence, expires, created, index, rollback };
      signatures.push({ manifest, attachments: await session.signClaim(claim) });
    }
    const signed = tree.map(({ digest }) => digest);
    return {
      signatures,
      result: { name: trust.name, digest: root.digest, sequence, expires, ...session.signer, signed },
    };
  };

  const { output } = options;
  if (output === undefined) {
    return updateStore(reference, context, async (store) => {
      const { signatures, result } = await signAll(store);
      // The index last: once a client accepts it, every platform is signed too.
      for (const batch of [signatures.slice(0, -1), signatures.slice(-1)]) {
        await mapParallel(batch, PARALLEL_TRANSFERS, (one) =>
          attach(store, describeManifest(one.manifest), one.attachments),
        );
      }
      return result;
    });
  }
  await checkOutputFolder(output);
  await mkdir(output, { recursive: true });
  const { signatures, result } = await readStore(reference, context, signAll);
  const folders = await mapParallel(signatures, 1, ({ manifest: { digest }, attachments }) => {
    const latest = digest === result.digest && options.latest !== false;
    return writeSignatureFolder(output, { name: trust.name, digest, latest, attachments });
  });
  return { ...result, folders };
}
