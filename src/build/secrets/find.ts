// Finds the private keys and random secrets that scripts made. Every copy of the image would share them.
import type { Context } from '../../io/context.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import { type Content, readSmallContent } from '../rootfs/content.ts';
import { type FileNode, type FileTree, GENERATED } from '../rootfs/tree.ts';
import { holdsOnlyKeys, isBinaryKey, textKeysIn } from './private-keys.ts';
import { isOneValue, isRandomBytes, isText, type Place, secretValuesIn } from './random-values.ts';

const MAX_KEY_FILE_BYTES = 16 * 1024 * 1024;
const MAX_SETTINGS_BYTES = 1024 * 1024;
/** These are large, and made wholly from what packages ship. */
const DERIVED = /^var\/lib\/dpkg\/|^var\/cache\/debconf\/templates\.dat$|\.(pyc|elc)$/;

export interface Secret {
  path: ByteString;
  kind: 'a private key' | 'a random secret';
  /** Whether the file holds nothing but the secret, or is not world-readable. */
  isSecretFile: boolean;
}

interface Suspect extends Secret {
  /** The file is harmless if the build's inputs hold all of these values. If the list is empty, it is a secret. */
  values: ByteString[];
}

function examine(bytes: Buffer, place: Place): Suspect | undefined {
  const { path, isPrivate } = place;
  const text = bytes.toString('latin1');
  if (text.startsWith('\x7fELF')) return undefined;
  if (isBinaryKey(bytes, text)) return { path, kind: 'a private key', isSecretFile: true, values: [] };
  const keys = textKeysIn(text);
  if (keys.length > 0) {
    return { path, kind: 'a private key', isSecretFile: isPrivate || holdsOnlyKeys(text), values: keys };
  }
  if (isRandomBytes(bytes, place)) return { path, kind: 'a random secret', isSecretFile: true, values: [] };
  const values = bytes.length <= MAX_SETTINGS_BYTES && isText(bytes) ? secretValuesIn(text, place) : [];
  if (values.length === 0) return undefined;
  return {
    path,
    kind: 'a random secret',
    isSecretFile: isPrivate || (isOneValue(text) && text.trim().startsWith(values[0] ?? '')),
    values,
  };
}

/** A default password or a test key that an input holds was not made by the scripts, and is public already. */
async function absentFrom(inputs: Content[], values: ByteString[], context: Context): Promise<Set<ByteString>> {
  const absent = new Set(values);
  for (const content of inputs.toSorted((a, b) => a.size - b.size)) {
    if (absent.size === 0 || content.size > MAX_KEY_FILE_BYTES) break;
    context.signal?.throwIfAborted();
    const bytes = await readSmallContent(content, 'a file of a package');
    for (const value of absent) if (bytes.includes(value, 0, 'latin1')) absent.delete(value);
  }
  return absent;
}

function placeOf(tree: FileTree, path: ByteString, { mode }: FileNode): Place {
  const isPath = (value: ByteString) => tree.has(/^\/([^/]+)\//.exec(value)?.[1] ?? '');
  return { path, isPrivate: (mode & 0o004) === 0, isPath };
}

/** `inputs` are all that the build started from: the packages' files and scripts, and the spec's. Sorted by path. */
export async function findSecrets(tree: FileTree, inputs: Content[], context: Context): Promise<Secret[]> {
  const given = new Set(inputs.map(({ digest }) => digest));
  const suspects: Suspect[] = [];
  for (const path of [...tree.keys()].sort()) {
    const node = tree.get(path) as FileNode;
    const { content } = node;
    if (node.origin !== GENERATED || !content || content.size > MAX_KEY_FILE_BYTES) continue;
    if (given.has(content.digest) || DERIVED.test(path)) continue;
    const suspect = examine(await readSmallContent(content, path), placeOf(tree, path, node));
    if (suspect) suspects.push(suspect);
  }
  const made = await absentFrom(
    inputs,
    suspects.flatMap(({ values }) => values),
    context,
  );
  return suspects
    .filter(({ values }) => values.length === 0 || values.some((value) => made.has(value)))
    .map(({ values: _values, ...secret }) => secret);
}
