// The keys that may sign one archive.
import type { Key } from 'openpgp';
import { sha256Hex } from '../io/digest.ts';
import { invalid, messageOf } from '../io/errors.ts';
import { readSmallFile } from '../io/files.ts';
import { packageFile } from '../io/package-files.ts';
import { pastedInArmour } from '../io/pasted-in-code.ts';
import { decodeText } from '../io/text.ts';

const MAX_KEYRING_BYTES = 4 * 1024 * 1024;
const BEGIN_KEY = '-----BEGIN PGP PUBLIC KEY BLOCK-----';

export interface Keyring {
  keys: Key[];
  /** A hash of the keys' fingerprints, so it does not depend on how they were saved. */
  id: string;
  /** For errors. */
  name: string;
}

async function readKeyFile(path: string): Promise<Key[]> {
  const bytes = await readSmallFile(path, MAX_KEYRING_BYTES);
  const { readKeys } = await import('openpgp');
  try {
    if (!bytes.toString('latin1').replaceAll('\0', '').includes(BEGIN_KEY))
      return await readKeys({ binaryKeys: bytes });
    // openpgp reads only the first block of a file.
    const blocks = decodeText(bytes, path).split(BEGIN_KEY).slice(1);
    return (await Promise.all(blocks.map((block) => readKeys({ armoredKeys: BEGIN_KEY + block })))).flat();
  } catch (cause) {
    const isText = /PGP.PUBLIC/su.test(bytes.toString().replaceAll('\0', ''));
    const pasted = isText && pastedInArmour(decodeText(bytes, path), { code: 'BAD_KEYRING', source: path });
    if (pasted) throw pasted;
    throw invalid('BAD_KEYRING', `${path} holds no OpenPGP public key: ${messageOf(cause)}`, {
      cause,
      hint: 'Export the key with `gpg --export`, with or without --armor.',
    });
  }
}

export async function readKeyring(path: string, name = `the keys in ${path}`): Promise<Keyring> {
  const keys = await readKeyFile(path);
  const fingerprints = keys.map((key) => key.getFingerprint()).sort();
  return { keys, id: sha256Hex(fingerprints.join()), name };
}

/** The keys that ship with sandseal. Those of one archive count for nothing in the other. */
export function debianKeyring(archive: string): Promise<Keyring> {
  return readKeyring(packageFile(`data/debian/${archive}.asc`), `Debian's keys for the archive "${archive}"`);
}
