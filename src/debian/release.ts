// A suite's release: the signed list of its indexes' hashes. It is one file, InRelease, or Release with Release.gpg.
import { posix } from 'node:path';
import { sha256Hex } from '../io/digest.ts';
import { hasCode, refused, unavailable } from '../io/errors.ts';
import { collect } from '../io/streams.ts';
import { type Paragraph, parseParagraph } from './control.ts';
import { formatDate } from './dates.ts';
import type { Checksum } from './fetch.ts';
import type { Keyring } from './keyring.ts';
import { badSignature, signedText } from './signature.ts';
import type { SnapshotService } from './snapshot-service.ts';
import { isAbsent, type Patience, type Source } from './source.ts';

export const MAX_RELEASE_BYTES = 16 * 1024 * 1024;

/** One suite of one archive, and what to trust for it. */
export interface Suite {
  archive: string;
  /** In a flat repository, its folder with a "/" at the end. */
  name: string;
  components: string[];
  keyring: Keyring;
  mirrors: Source[];
  snapshots?: SnapshotService | undefined;
  /** Set for an extra repository. One with a date in its URL or suite is a snapshot already. */
  repository?: { url: string; isDated: boolean };
}

export interface Release {
  /** Where it was read, for errors. */
  name: string;
  /** The sources that sent it. There are none for a release that only the cache has. */
  holders: Source[];
  /** The InRelease or Release file. */
  bytes: Uint8Array;
  /** Release.gpg, where the signature is a file of its own. */
  signature: Uint8Array | undefined;
  /** Of `bytes`. */
  sha256: string;
  codename: string | undefined;
  date: string;
  validUntil: string | undefined;
  architectures: string[];
  /** Whether `Architecture: all` packages have an index of their own. */
  separatesAll: boolean;
  byHash: boolean;
  /** APT's pin priority: backports and experimental are used only on request. */
  priority: number;
  /** By their paths below the suite's folder. */
  files: Map<string, Checksum>;
}

/** A flat repository has its index right beside its release, with no `dists` folder and no components. */
export const isFlat = (suiteName: string) => suiteName.endsWith('/');

/** The path of one of the suite's files, below the archive's root. */
export const pathIn = ({ name }: Suite, file: string) => posix.join('.', isFlat(name) ? name : `dists/${name}`, file);

export const fitsDate = (suite: Suite, signed: string, date: string) =>
  Boolean(suite.repository?.isDated) || signed <= date;

function dateOf(text: string, field: string, source: string): string {
  // Without a zone, Date.parse would use the host's. APT reads C's form, which names none, as UTC.
  const zoned = /^\w{3} \w{3} +\d+ [\d:]{8} \d{4}$/.test(text) ? `${text} UTC` : text;
  const time = /\d (UTC|GMT|Z|[+-]\d{4})$/.test(zoned) ? Date.parse(zoned) : Number.NaN;
  if (Number.isNaN(time)) throw refused('BAD_RELEASE', `${source} has no readable ${field}`);
  return formatDate(time);
}

function filesOf(fields: Paragraph, source: string): Map<string, Checksum> {
  const lines = [...(fields.get('SHA256') ?? '').matchAll(/^[ \t]*([0-9a-f]{64})[ \t]+(\d{1,15})[ \t]+(\S+)$/gim)];
  if (lines.length === 0) {
    const why = fields.get('SHA512') ? 'sandseal cannot use SHA-512 alone' : 'weaker ones do not count';
    throw refused('BAD_RELEASE', `${source} lists no SHA-256 hash, and ${why}`);
  }
  return new Map(
    lines.map(([, hash = '', size, path = '']) => [path, { sha256: hash.toLowerCase(), size: Number(size) }]),
  );
}

/** The same keys sign every suite, so a mirror could serve one suite's release in place of another's. */
function refuseOtherSuite(fields: Paragraph, suite: Suite, source: string): void {
  const names = [fields.get('Codename'), fields.get('Suite')].filter(Boolean);
  // As in APT, the suite `bookworm/tool/7.0` may be signed as `bookworm/tool`.
  if (names.includes(suite.name) || names.includes(posix.dirname(suite.name))) return;
  if (suite.repository && (names.length === 0 || isFlat(suite.name))) return;
  throw refused('WRONG_SUITE', `${source} is signed for ${names.join(' and ') || 'no suite'}, not for ${suite.name}`, {
    hint: 'Check the name of the suite, or try another mirror.',
  });
}

/** Checks the signature and the suite's name. `date` is the snapshot's; the caller judges the release's own dates. */
export async function verifyInRelease(
  bytes: Uint8Array,
  suite: Suite,
  date: string,
  source: string,
  signature?: Uint8Array,
): Promise<Release> {
  const fields = parseParagraph(await signedText({ bytes, signature, name: source }, suite.keyring, date), source);
  refuseOtherSuite(fields, suite, source);
  const isSet = (name: string) => fields.get(name) === 'yes';
  const validUntil = fields.get('Valid-Until');
  const architectures = fields.words('Architectures');
  const onRequest = isSet('ButAutomaticUpgrades') ? 100 : 1;
  return {
    name: source,
    holders: [],
    bytes,
    signature,
    sha256: sha256Hex(bytes),
    codename: fields.get('Codename'),
    date: dateOf(fields.get('Date') ?? '', 'Date', source),
    validUntil: validUntil === undefined ? undefined : dateOf(validUntil, 'Valid-Until', source),
    architectures,
    separatesAll:
      (architectures.length === 0 || architectures.includes('all')) &&
      !fields.words('No-Support-for-Architecture-all').includes('Packages'),
    byHash: isSet('Acquire-By-Hash'),
    priority: isSet('NotAutomatic') ? onRequest : 500,
    files: filesOf(fields, source),
  };
}

async function fetchSigned(source: Source, suite: Suite, date: string, patience: Patience): Promise<Release> {
  const nameOf = (file: string) => source.nameOf(pathIn(suite, file));
  const read = (file: string) =>
    collect(source.read(pathIn(suite, file), 0, patience), MAX_RELEASE_BYTES, nameOf(file)).catch((cause) => {
      throw hasCode(cause, 'TOO_LARGE') ? refused('TOO_LARGE', cause.message) : cause;
    });
  try {
    return await verifyInRelease(await read('InRelease'), suite, date, nameOf('InRelease'));
  } catch (error) {
    if (!isAbsent(error) || source.kind === 'snapshot') throw error;
    const bytes = await read('Release').catch((cause) => {
      throw isAbsent(cause) ? error : cause;
    });
    const signature = await read('Release.gpg').catch((cause) => {
      throw isAbsent(cause) ? badSignature(nameOf('Release'), 'has no signature: there is no Release.gpg') : cause;
    });
    return verifyInRelease(bytes, suite, date, nameOf('Release'), signature);
  }
}

/** The release that a source holds, verified. One that is dated after `date` has the code `RELEASE_TOO_NEW`. */
export async function fetchRelease(source: Source, suite: Suite, date: string, patience: Patience): Promise<Release> {
  const release = await fetchSigned(source, suite, date, patience);
  if (fitsDate(suite, release.date, date)) return { ...release, holders: [source] };
  throw unavailable('RELEASE_TOO_NEW', `${release.name} is of ${release.date}, which is after ${date}`);
}
