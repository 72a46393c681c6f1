import { createHash, createPublicKey, type KeyObject } from 'node:crypto';
import * as v from 'valibot';
import { type Context, envOf } from '../../../io/context.ts';
import { invalid } from '../../../io/errors.ts';
import { readTextFile } from '../../../io/files.ts';
import { parseJson } from '../../../io/json.ts';
import { blamingPasted } from '../../../io/pasted.ts';
import { pastedInArmour, pastedInStrings } from '../../../io/pasted-in-code.ts';
import { validate } from '../../../io/validate.ts';
import { Base64, listOf, Time } from './protobuf-json.ts';
import { ROOT_FILE, readShipped, refreshedInUse } from './root-source.ts';

export const MAX_TRUSTED_ROOT_BYTES = 1024 * 1024;
const MAX_SERVICES = 256;
const MAX_INSTANCES = 16;
const ALWAYS = { start: new Date(0), end: new Date(8.64e15) };

export interface Validity {
  start: Date;
  end: Date;
}

export interface TrustedLog {
  baseURL: string;
  /** The id that the log's entries carry. */
  logID: Buffer;
  /** Its first four bytes name the key in the signatures of the log's checkpoints. */
  checkpointKeyID: Buffer;
  publicKey: KeyObject;
  validFor: Validity;
}

export interface TrustedAuthority {
  uri: string;
  /** DER, the issuing certificate first. */
  certificates: Buffer[];
  validFor: Validity;
}

export interface CertificateAuthority extends TrustedAuthority {
  /** False if its trusted root lists no certificate transparency log. Its certificates then need no SCT. */
  hasCertificateLog: boolean;
}

/** The services of one Sigstore installation. */
interface Instance {
  tlogs: TrustedLog[];
  ctlogs: TrustedLog[];
  certificateAuthorities: CertificateAuthority[];
  timestampAuthorities: TrustedAuthority[];
}

/** The trusted Sigstore services. The lists combine those of every instance in the file. */
export interface TrustedRoot extends Instance {
  file: string;
  instances: Instance[];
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
      logID: logId.keyId,
      checkpointKeyID: (checkpointKeyId ?? logId).keyId,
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

function parseInstance(text: string, file: string): Instance {
  const root = validate(RootSchema, parseJson(text, file), file);
  const hasCertificateLog = root.ctlogs.length > 0;
  return {
    tlogs: toLogs(root.tlogs, file),
    ctlogs: toLogs(root.ctlogs, file),
    certificateAuthorities: root.certificateAuthorities.map((one) => ({ ...toAuthority(one), hasCertificateLog })),
    timestampAuthorities: root.timestampAuthorities.map(toAuthority),
  };
}

/** A file holds one root, or one on each line, as `gh attestation trusted-root` writes them. */
function parseInstances(text: string, file: string): Instance[] {
  const lines = text.split('\n').flatMap((line, index) => (line.trim() ? { line: line.trim(), index } : []));
  const isJsonLines = lines.length > 1 && /^\{.*\}$/s.test(lines[0]?.line ?? '') && lines[1]?.line.startsWith('{');
  if (!isJsonLines) return [parseInstance(text, file)];
  if (lines.length > MAX_INSTANCES) throw invalid('BAD_TRUSTED_ROOT', `${file} holds more than ${MAX_INSTANCES} roots`);
  // The line feeds in front keep the line numbers in a parser's message true.
  return lines.map(({ line, index }) =>
    parseInstance('\n'.repeat(index) + line, `the root on line ${index + 1} of ${file}`),
  );
}

export function parseTrustedRoot(text: string, file: string): TrustedRoot {
  const pasted = pastedInStrings(text, 'json', { code: 'BAD_TRUSTED_ROOT', source: file });
  if (pasted) throw pasted;
  const instances = parseInstances(text, file);
  return {
    file,
    instances,
    tlogs: instances.flatMap(({ tlogs }) => tlogs),
    ctlogs: instances.flatMap(({ ctlogs }) => ctlogs),
    certificateAuthorities: instances.flatMap(({ certificateAuthorities }) => certificateAuthorities),
    timestampAuthorities: instances.flatMap(({ timestampAuthorities }) => timestampAuthorities),
  };
}

export async function readTrustedRoot(file: string): Promise<TrustedRoot> {
  return parseTrustedRoot(await readTextFile(file, MAX_TRUSTED_ROOT_BYTES), file);
}

async function readRekorKey(file: string): Promise<TrustedLog> {
  const [text, source] = [await readTextFile(file, MAX_TRUSTED_ROOT_BYTES), `${file} (SIGSTORE_REKOR_PUBLIC_KEY)`];
  const pasted = pastedInArmour(text, { code: 'BAD_TRUSTED_ROOT', source });
  const publicKey = blamingPasted(pasted, () => logKey(text, source));
  const logID = createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest();
  return { baseURL: '', logID, checkpointKeyID: logID, publicKey, validFor: ALWAYS };
}

/**
 * Loads the named file unchanged. Without one, loads the refreshed or the shipped copy, and SIGSTORE_REKOR_PUBLIC_KEY
 * then replaces its transparency logs, as it does for cosign.
 */
export async function loadTrustedRoot(options: { trustedRoot?: string }, context: Context): Promise<TrustedRoot> {
  if (options.trustedRoot !== undefined) return readTrustedRoot(options.trustedRoot);
  const refreshed = await refreshedInUse(context);
  const root = refreshed
    ? await readTrustedRoot(refreshed.file)
    : parseTrustedRoot(readShipped(ROOT_FILE), `sandseal's own ${ROOT_FILE}`);
  const rekorKey = envOf(context).SIGSTORE_REKOR_PUBLIC_KEY;
  return rekorKey ? { ...root, tlogs: [await readRekorKey(rekorKey)] } : root;
}
