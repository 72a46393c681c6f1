// The keys that may sign one archive, and the check of a clear-signed file against them.
import type { Key } from 'openpgp';
import { sha256Hex } from '../io/digest.ts';
import { invalid, messageOf, refused } from '../io/errors.ts';
import { readSmallFile } from '../io/files.ts';
import { packageFile } from '../io/package-files.ts';
import { decodeText } from '../io/text.ts';

const MAX_KEYRING_BYTES = 4 * 1024 * 1024;
const MAX_SIGNATURES = 16;
const BEGIN_KEY = '-----BEGIN PGP PUBLIC KEY BLOCK-----';
const BEGIN_MESSAGE = '-----BEGIN PGP SIGNED MESSAGE-----';
const END_SIGNATURE = '-----END PGP SIGNATURE-----';

export interface Keyring {
  keys: Key[];
  /** The same for the same keys, however they were saved. */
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

const badSignature = (source: string, problem: string, cause?: unknown) =>
  refused('BAD_ARCHIVE_SIGNATURE', `${source} ${problem}`, {
    cause,
    hint: 'It was damaged or changed, or is signed by a key that you have not named. Try another mirror, or see --keyring.',
  });

async function readMessage(bytes: Uint8Array, source: string) {
  const text = Buffer.from(bytes).toString();
  // APT refuses such a file too: text outside the signature is there to mislead some reader.
  if (!text.startsWith(BEGIN_MESSAGE) || text.indexOf(END_SIGNATURE) !== text.trimEnd().length - END_SIGNATURE.length) {
    throw badSignature(source, 'is not one signed message from start to end');
  }
  const { readCleartextMessage } = await import('openpgp');
  return readCleartextMessage({ cleartextMessage: text }).catch((cause) => {
    throw badSignature(source, `has an unreadable signature: ${messageOf(cause)}`, cause);
  });
}

/** The signed text alone, if one of the keys signed it and had not expired at `date`. */
export async function signedText(bytes: Uint8Array, keyring: Keyring, date: string, source: string): Promise<string> {
  const { verify } = await import('openpgp');
  const message = await readMessage(bytes, source);
  // A packet that openpgp could not parse has no key id.
  const signers = message.getSigningKeyIDs().filter(Boolean);
  if (signers.length > MAX_SIGNATURES) throw badSignature(source, `has more than ${MAX_SIGNATURES} signatures`);
  const names = signers.map((id) => id.toHex().toUpperCase()).join(', ') || 'nobody';
  let problem = `is signed by ${names}, and by none of ${keyring.name}`;
  for (const key of keyring.keys) {
    const [signer] = signers.flatMap((id) => key.getKeys(id));
    if (!signer) continue;
    try {
      // Without `expectSigned`, this resolves for a bad signature too.
      const { data } = await verify({ message, verificationKeys: key, expectSigned: true });
      // openpgp judges the key at the time that the signature claims, which its maker chooses.
      const expiries = [await key.getExpirationTime(), await signer.getExpirationTime()];
      if (expiries.every((expiry) => !(expiry instanceof Date) || expiry.getTime() > Date.parse(date))) return data;
      problem = `is signed by ${key.getFingerprint().toUpperCase()}, which had expired at ${date}`;
    } catch (error) {
      problem = `has a bad signature: ${messageOf(error)}`;
    }
  }
  throw badSignature(source, problem);
}
