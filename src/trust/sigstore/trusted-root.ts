import { createHash, createPublicKey, type KeyObject } from 'node:crypto';
import * as v from 'valibot';
import { type Context, envOf } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { readTextFile } from '../../io/files.ts';
import { parseJson } from '../../io/json.ts';
import { validate } from '../../io/validate.ts';
import { Base64, listOf, Time } from './protobuf-json.ts';
import { currentRootSource } from './root-source.ts';

export const MAX_TRUSTED_ROOT_BYTES = 1024 * 1024;
const MAX_SERVICES = 256;
const ALWAYS = { start: new Date(0), end: new Date(8.64e15) };

export interface Validity {
  start: Date;
  end: Date;
}

export interface TrustedLog {
  baseURL: string;
  logID: Buffer;
  publicKey: KeyObject;
  validFor: Validity;
}

export interface TrustedAuthority {
  uri: string;
  /** DER, the issuing certificate first. */
  certificates: Buffer[];
  validFor: Validity;
}

/** The Sigstore services whose word is taken. */
export interface TrustedRoot {
  file: string;
  tlogs: TrustedLog[];
  ctlogs: TrustedLog[];
  certificateAuthorities: TrustedAuthority[];
  timestampAuthorities: TrustedAuthority[];
}

const Period = v.nullish(v.object({ start: v.nullish(Time), end: v.nullish(Time) }), {});
const KeyId = v.object({ keyId: Base64 });
const Log = v.object({
  baseUrl: v.optional(v.string(), ''),
  logId: KeyId,
  checkpointKeyId: v.nullish(KeyId),
  publicKey: v.object({ rawBytes: Base64, keyDetails: v.optional(v.string(), ''), validFor: Period }),
});
const Authority = v.object({
  uri: v.optional(v.string(), ''),
  certChain: v.object({ certificates: listOf(v.object({ rawBytes: Base64 }), MAX_SERVICES) }),
  validFor: Period,
});
const RootSchema = v.object({
  mediaType: v.pipe(
    v.string(),
    v.regex(
      /^application\/vnd\.dev\.sigstore\.trustedroot(\+json;version=0\.1|\.v0\.[12]\+json)$/,
      'is not a version of the trusted root that this sandseal reads',
    ),
  ),
  tlogs: listOf(Log, MAX_SERVICES),
  ctlogs: listOf(Log, MAX_SERVICES),
  certificateAuthorities: listOf(Authority, MAX_SERVICES),
  timestampAuthorities: listOf(Authority, MAX_SERVICES),
});

function toValidity({ start, end }: v.InferOutput<typeof Period>): Validity {
  return { start: start ?? ALWAYS.start, end: end ?? ALWAYS.end };
}

function logKey(key: Parameters<typeof createPublicKey>[0], file: string): KeyObject {
  try {
    return createPublicKey(key);
  } catch (cause) {
    throw invalid('BAD_TRUSTED_ROOT', `${file} holds a log key that cannot be read`, { cause });
  }
}

/** A key that does not say from when it is valid is valid at no time. */
function toLogs(logs: v.InferOutput<typeof Log>[], file: string): TrustedLog[] {
  return logs
    .filter((log) => log.publicKey.validFor.start)
    .map(({ baseUrl, logId, checkpointKeyId, publicKey: { rawBytes, keyDetails, validFor } }) => ({
      baseURL: baseUrl,
      logID: (checkpointKeyId ?? logId).keyId,
      publicKey: logKey(
        { key: rawBytes, format: 'der', type: keyDetails.startsWith('PKCS1') ? 'pkcs1' : 'spki' },
        file,
      ),
      validFor: toValidity(validFor),
    }));
}

function toAuthority({ uri, certChain, validFor }: v.InferOutput<typeof Authority>): TrustedAuthority {
  return { uri, certificates: certChain.certificates.map(({ rawBytes }) => rawBytes), validFor: toValidity(validFor) };
}

export function parseTrustedRoot(text: string, file: string): TrustedRoot {
  const root = validate(RootSchema, parseJson(text, file), file);
  return {
    file,
    tlogs: toLogs(root.tlogs, file),
    ctlogs: toLogs(root.ctlogs, file),
    certificateAuthorities: root.certificateAuthorities.map(toAuthority),
    timestampAuthorities: root.timestampAuthorities.map(toAuthority),
  };
}

export async function readTrustedRoot(file: string): Promise<TrustedRoot> {
  return parseTrustedRoot(await readTextFile(file, MAX_TRUSTED_ROOT_BYTES), file);
}

async function readRekorKey(file: string): Promise<TrustedLog> {
  const publicKey = logKey(await readTextFile(file, MAX_TRUSTED_ROOT_BYTES), `${file} (SIGSTORE_REKOR_PUBLIC_KEY)`);
  const der = publicKey.export({ type: 'spki', format: 'der' });
  return { baseURL: '', logID: createHash('sha256').update(der).digest(), publicKey, validFor: ALWAYS };
}

/**
 * The file that is named, as it is. Else the refreshed copy or the shipped one, where SIGSTORE_REKOR_PUBLIC_KEY takes
 * the place of the transparency logs, as it does for cosign.
 */
export async function loadTrustedRoot(options: { trustedRoot?: string }, context: Context): Promise<TrustedRoot> {
  if (options.trustedRoot !== undefined) return readTrustedRoot(options.trustedRoot);
  const root = await readTrustedRoot((await currentRootSource(context)).file);
  const rekorKey = envOf(context).SIGSTORE_REKOR_PUBLIC_KEY;
  return rekorKey ? { ...root, tlogs: [await readRekorKey(rekorKey)] } : root;
}
