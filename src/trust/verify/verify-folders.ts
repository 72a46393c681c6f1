// Checks signature folders offline. One bad signature fails the check. In a registry it would only be ignored, since
// anyone may have added it there.
import { type Context, warn } from '../../io/context.ts';
import type { Digest } from '../../io/digest.ts';
import { hasCode, invalid, refused } from '../../io/errors.ts';
import { parseJson } from '../../io/json.ts';
import type { ImageOptions } from '../config/options.ts';
import { type ResolvedImage, resolveImage } from '../config/resolve.ts';
import { formatOf } from '../formats/attachment.ts';
import { asProblem } from '../formats/find.ts';
import { findSignatureFolders, readSignatureFolder, type SignatureFolder } from '../formats/signature-folder.ts';
import { checkSignature, type GoodSignature } from './check.ts';
import { type Quorum, requireFloor, requireQuorum } from './quorum.ts';
import { loadSigners, type Signers } from './signers.ts';
import { parseBundle } from './sigstore/bundle.ts';

export interface SignatureFolderOptions extends ImageOptions {
  /** A signature folder, or any folder above some. */
  signatures: string;
}

/** The folders of one manifest, every signature in them good. Whether they are enough is not yet decided. */
export interface CheckedManifest extends SignatureFolder {
  folders: string[];
  signatures: GoodSignature[];
}

export interface CheckedRepository {
  image: ResolvedImage;
  signers: Signers;
  manifests: CheckedManifest[];
}

export interface VerifiedFolders {
  images: ({
    name: string;
    digest: Digest;
    latest: boolean;
    folders: string[];
    signatures: GoodSignature[];
  } & Quorum)[];
}

async function inFolder<T>(path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    const { kind, code, message, hint } = asProblem(error);
    throw refused(kind === 'refused' ? code : 'BAD_EVIDENCE', `the signature in ${path} is not valid: ${message}`, {
      cause: error,
      hint: hint ?? 'Do not publish it. Check the public key, or sign again.',
    });
  }
}

/** Rekor v2 and Ed25519 keys leave the classic signature unlogged, beside a logged bundle. */
function excusesClassic(bundle: Uint8Array, { signer }: GoodSignature, { keys }: Signers): boolean {
  const isEd25519 = keys.some(({ id, key }) => id === signer && key.asymmetricKeyType === 'ed25519');
  return (
    isEd25519 ||
    parseBundle(parseJson(bundle, 'BUNDLE')).logEntries.every(({ kindVersion }) => kindVersion.version === '0.0.2')
  );
}

async function checkFolder({ name, digest, attachments }: SignatureFolder, signers: Signers): Promise<GoodSignature[]> {
  if (name !== signers.name) throw refused('WRONG_NAME', `it is for the repository ${name}, not ${signers.name}`);
  const good: GoodSignature[] = [];
  let excused = false;
  for (const attachment of attachments.toReversed()) {
    try {
      const signature = await checkSignature(attachment, digest, signers);
      excused = formatOf(attachment.layer) === 'bundle' && excusesClassic(attachment.bytes, signature, signers);
      good.unshift(signature);
    } catch (error) {
      if (!excused || !hasCode(error, 'NOT_LOGGED')) throw error;
      await checkSignature(attachment, digest, { ...signers, policy: { ...signers.policy, tlog: false } });
    }
  }
  return good;
}

/** Lets a caller who may go online bring an image's trust up to date before any folder is checked. */
type Prepare = (image: ResolvedImage) => Promise<ResolvedImage>;

async function openRepository(
  options: ImageOptions,
  folderName: string,
  given: Context,
  prepare?: Prepare,
): Promise<CheckedRepository> {
  // A local --image has no name of its own; any other brings the name that the folders must have.
  const takesName = options.image === undefined || /^oci(-archive)?:/.test(options.image);
  const resolved = await resolveImage(
    { ...options, name: options.name ?? (takesName ? folderName : undefined) },
    given,
  );
  const image = prepare ? await prepare(resolved) : resolved;
  return { image, signers: await loadSigners(image.trust, image.context), manifests: [] };
}

export async function checkFolders(
  options: SignatureFolderOptions,
  context: Context,
  prepare?: Prepare,
): Promise<CheckedRepository[]> {
  const { signatures: top, ...imageOptions } = options;
  const repositories = new Map<string, CheckedRepository>();
  for (const path of await findSignatureFolders(top)) {
    const folder = await inFolder(path, readSignatureFolder(path));
    const repository =
      repositories.get(folder.name) ?? (await openRepository(imageOptions, folder.name, context, prepare));
    repositories.set(folder.name, repository);
    const signatures = await inFolder(path, checkFolder(folder, repository.signers));
    const known = repository.manifests.find(({ digest }) => digest === folder.digest);
    if (!known) repository.manifests.push({ ...folder, folders: [path], signatures });
    else {
      known.latest ||= folder.latest;
      known.attachments.push(...folder.attachments);
      known.folders.push(path);
      known.signatures.push(...signatures);
    }
  }
  return [...repositories.values()];
}

/** Checks every signature folder below a folder, and that each image in them has enough signers. */
export async function verifySignatures(
  options: SignatureFolderOptions,
  context: Context = {},
): Promise<VerifiedFolders> {
  if (options.provenance) {
    throw invalid('USAGE', 'signature folders hold no provenance', { hint: 'Check it with `sandseal verify REF`.' });
  }
  const images = (await checkFolders(options, context)).flatMap(({ image, signers, manifests }) => {
    if (image.trust.provenance) warn(context, `the provenance of ${signers.name} is not checked before \`publish\``);
    return manifests.map(({ attachments: _attachments, ...manifest }) => {
      const quorum = requireQuorum(manifest.digest, manifest.signatures, [], signers);
      requireFloor(manifest.digest, quorum.order, image.trust, signers);
      return { ...manifest, ...quorum };
    });
  });
  return { images };
}
