// Checks the OpenPGP signature of a release against an archive's keys.
import type { Key, KeyID } from 'openpgp';
import { messageOf, refused } from '../io/errors.ts';
import type { Keyring } from './keyring.ts';

const MAX_SIGNATURES = 16;
const BEGIN_MESSAGE = '-----BEGIN PGP SIGNED MESSAGE-----';
const BEGIN_SIGNATURE = '-----BEGIN PGP SIGNATURE-----';
const END_SIGNATURE = '-----END PGP SIGNATURE-----';
/** Old keys do not say what they are for, and gpgv lets them sign. */
const CONFIG = { allowMissingKeyFlags: true };
/** With this as its date, openpgp compares nothing with a time. Its types do not allow it everywhere. */
const ANY_TIME = null as unknown as Date;

export interface SignedFile {
  bytes: Uint8Array;
  /** A detached signature. Without one, `bytes` must be clear-signed. */
  signature: Uint8Array | undefined;
  /** For errors. */
  name: string;
}

/** One signature, or several on one message. */
interface Signatures {
  signers: KeyID[];
  /** Resolves with the signed text, and rejects unless `key` made one of them. */
  verifyWith(key: Key): Promise<string>;
}

export const badSignature = (source: string, problem: string, cause?: unknown) =>
  refused('BAD_ARCHIVE_SIGNATURE', `${source} ${problem}`, {
    cause,
    hint: 'It was damaged or changed, or is signed by a key that you have not named. Try another mirror, or see --keyring.',
  });

// Without `expectSigned`, openpgp's `verify` resolves for a bad signature too.
const strictly = (key: Key) => ({ verificationKeys: key, expectSigned: true, config: CONFIG });

async function readClearSigned(text: string): Promise<Signatures> {
  const { readCleartextMessage, verify } = await import('openpgp');
  const message = await readCleartextMessage({ cleartextMessage: text });
  const verifyWith = async (key: Key) => (await verify({ message, ...strictly(key) })).data;
  return { signers: message.getSigningKeyIDs(), verifyWith };
}

/** Release.gpg may hold several armoured blocks, of which openpgp would read only the first. */
async function readDetached(bytes: Uint8Array, signatureFile: Uint8Array): Promise<Signatures[]> {
  const { createMessage, readSignature, verify } = await import('openpgp');
  const blocks = Buffer.from(signatureFile)
    .toString()
    .split(BEGIN_SIGNATURE, MAX_SIGNATURES + 2)
    .slice(1);
  const signatures = await Promise.all(
    blocks.length > 0
      ? blocks.map((block) => readSignature({ armoredSignature: BEGIN_SIGNATURE + block }))
      : [readSignature({ binarySignature: signatureFile })],
  );
  return signatures.map((signature) => ({
    signers: signature.getSigningKeyIDs(),
    async verifyWith(key) {
      await verify({ message: await createMessage({ binary: bytes }), signature, ...strictly(key) });
      return Buffer.from(bytes).toString();
    },
  }));
}

async function readSignatures({ bytes, signature, name }: SignedFile): Promise<Signatures[]> {
  const text = Buffer.from(bytes).toString();
  const isWhole =
    text.startsWith(BEGIN_MESSAGE) && text.indexOf(END_SIGNATURE) === text.trimEnd().length - END_SIGNATURE.length;
  // APT refuses such a file too: text outside the signature is there to mislead some reader.
  if (!signature && !isWhole) throw badSignature(name, 'is not one signed message from start to end');
  try {
    return signature ? await readDetached(bytes, signature) : [await readClearSigned(text)];
  } catch (cause) {
    throw badSignature(name, `has an unreadable signature: ${messageOf(cause)}`, cause);
  }
}

/**
 * openpgp judges a key by the self-signature that it had when the file was signed. But a vendor who extends a key
 * publishes only the new self-signature, and its older releases would then all be bad. Like gpgv, go by the latest one.
 * Revocation still counts. Expiry does not, so the caller must check it.
 */
function byLatestSelfSignature(key: Key): Key {
  const getSigningKey: Key['getSigningKey'] = (id, _signedAt, user, config) =>
    key.getSigningKey(id, ANY_TIME, user, config);
  return Object.assign(Object.create(key), { getSigningKey });
}

async function hasExpired(key: Key, signers: KeyID[], date: string): Promise<boolean> {
  const subkeys = signers.flatMap((id) => key.getSubkeys(id));
  const expiries = await Promise.all([
    key.getExpirationTime(),
    ...subkeys.map((subkey) => subkey.getExpirationTime(ANY_TIME)),
  ]);
  return expiries.some((expiry) => expiry instanceof Date && expiry.getTime() <= Date.parse(date));
}

/** The signed text alone, if one of the keys signed it and had not expired at `date`. */
export async function signedText(file: SignedFile, keyring: Keyring, date: string): Promise<string> {
  const groups = await readSignatures(file);
  // A packet that openpgp could not parse has no key id.
  const signersOf = (group: Signatures) => group.signers.filter(Boolean);
  const signers = groups.flatMap(signersOf);
  if (signers.length > MAX_SIGNATURES) throw badSignature(file.name, `has more than ${MAX_SIGNATURES} signatures`);
  const names = signers.map((id) => id.toHex().toUpperCase()).join(', ') || 'nobody';
  let problem = `is signed by ${names}, and by none of ${keyring.name}`;
  for (const group of groups) {
    for (const key of keyring.keys.filter((one) => signersOf(group).some((id) => one.getKeys(id).length > 0))) {
      try {
        const text = await group.verifyWith(byLatestSelfSignature(key));
        // The time that a signature claims is its maker's choice, so expiry is judged at our own date.
        if (!(await hasExpired(key, signersOf(group), date))) return text;
        problem = `is signed by ${key.getFingerprint().toUpperCase()}, which had expired at ${date}`;
      } catch (error) {
        problem = `has a bad signature: ${messageOf(error)}`;
      }
    }
  }
  throw badSignature(file.name, problem);
}
