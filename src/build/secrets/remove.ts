// What a build does about the secrets that its scripts made.
import type { Context } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { type ByteString, fromByteString } from '../../io/tar/entry.ts';
import { listSome } from '../../io/text.ts';
import type { Content } from '../rootfs/content.ts';
import type { PathTest } from '../rootfs/exclude.ts';
import { type FileTree, GENERATED, readText } from '../rootfs/tree.ts';
import { findSecrets, type Secret } from './find.ts';
import { publicKeysIn } from './private-keys.ts';

const MAX_NAMED = 20;
const MAX_CERTIFICATE_BYTES = 64 * 1024;
const PUBLIC_SUFFIX = /\.(pub|public|crt|cert|cer|csr)$/;

export interface SecretSearch {
  /** The packer format of the lock. */
  packer: number;
  /** The files that the build started from. A secret at one of these paths cannot be removed. */
  shipped: FileTree;
  /** The maintainer scripts, and the text of the steps. */
  scripts: Content[];
  /** What the spec says must stay. */
  isKept: PathTest;
}

export function listSecrets(secrets: Secret[]): string {
  const named = secrets.map(({ path, kind }) => `/${fromByteString(path)} (${kind})`);
  return listSome(named, MAX_NAMED);
}

/** A certificate or public key is useless without its private key, and just as random. */
async function publicHalvesOf(keys: ByteString[], tree: FileTree, shipped: FileTree): Promise<ByteString[]> {
  if (keys.length === 0) return [];
  const stems = new Set(keys.flatMap((path) => [path, path.replace(/\.\w+$/, '')]));
  const texts = await Promise.all(keys.map(async (path) => (await readText(tree, path)) ?? ''));
  const publicKeys = texts.flatMap(publicKeysIn);
  const halves: ByteString[] = [];
  for (const [path, { origin, content }] of tree) {
    if (origin !== GENERATED || !content || content.size > MAX_CERTIFICATE_BYTES || shipped.has(path)) continue;
    if (path.endsWith('.pyc')) continue;
    const held = publicKeysIn((await readText(tree, path)) ?? '');
    const isOfKeys = held.length > 0 && held.every((key) => publicKeys.some((other) => other.equals(key)));
    if (isOfKeys || (PUBLIC_SUFFIX.test(path) && stems.has(path.replace(PUBLIC_SUFFIX, '')))) halves.push(path);
  }
  return halves;
}

/**
 * Removes the secrets from the tree, or rejects. Images of packer format 1 must not change, so for those it only warns.
 * Returns the warnings.
 */
export async function removeSecrets(tree: FileTree, search: SecretSearch, context: Context): Promise<string[]> {
  const { packer, shipped, scripts, isKept } = search;
  const inputs = [...shipped.values()].flatMap(({ origin, content }) => (origin !== GENERATED && content) || []);
  const secrets = (await findSecrets(tree, [...scripts, ...inputs], context)).filter(({ path }) => !isKept(path));
  if (secrets.length === 0) return [];
  if (packer < 2) {
    return [`Every copy of this image shares ${listSecrets(secrets)}. Run \`sandseal lock\` again to leave them out.`];
  }
  const stuck = secrets.filter(({ path, isSecretFile }) => !isSecretFile || shipped.has(path));
  if (stuck.length > 0) {
    throw invalid('SECRET_IN_IMAGE', `every copy of the image would share what scripts put in ${listSecrets(stuck)}`, {
      hint:
        'The file holds more than the secret, so it was not removed. Blank the secret in a [[step]], replace the file ' +
        'with a [[copy]], or add it to debian.exclude. If it is no secret, add it to debian.keep.',
    });
  }
  const keys = secrets.filter(({ kind }) => kind === 'a private key').map(({ path }) => path);
  const halves = (await publicHalvesOf(keys, tree, shipped)).filter((path) => !isKept(path));
  for (const path of [...secrets.map((secret) => secret.path), ...halves]) tree.delete(path);
  const named = secrets.filter(({ path, kind }) => kind === 'a private key' || !halves.includes(path));
  return [`Removed what every copy of the image would share: ${listSecrets(named)}. Make these when it starts.`];
}
