// A suite's InRelease: the signed list of its indexes' hashes.
import { sha256Hex } from '../io/digest.ts';
import { refused } from '../io/errors.ts';
import { type Paragraph, parseParagraph } from './control.ts';
import { formatDate } from './dates.ts';
import type { Checksum } from './fetch.ts';
import { type Keyring, signedText } from './keyring.ts';
import type { Source } from './sources.ts';

export const MAX_RELEASE_BYTES = 16 * 1024 * 1024;

/** One suite of one archive, and what to trust for it. */
export interface Suite {
  archive: string;
  name: string;
  components: string[];
  keyring: Keyring;
  sources: Source[];
  /** Set for an extra repository. One with a date in its URL or suite is a snapshot already. */
  repository?: { url: string; isDated: boolean };
}

export interface Release {
  /** The InRelease file, and its hash. */
  bytes: Uint8Array;
  sha256: string;
  date: string;
  validUntil: string | undefined;
  architectures: string[];
  /** Whether packages for all architectures have an index of their own. */
  separatesAll: boolean;
  byHash: boolean;
  /** APT's pin priority: backports and experimental are used only on request. */
  priority: number;
  /** By their paths below `dists/SUITE/`. */
  files: Map<string, Checksum>;
}

function dateOf(text: string, field: string, source: string): string {
  // Without a zone, Date.parse would use the host's.
  const time = /\d (UTC|GMT|Z|[+-]\d{4})$/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(time)) throw refused('BAD_RELEASE', `${source} has no readable ${field}`);
  return formatDate(time);
}

function filesOf(fields: Paragraph, source: string): Map<string, Checksum> {
  const lines = [...(fields.get('SHA256') ?? '').matchAll(/^[ \t]*([0-9a-f]{64})[ \t]+(\d{1,15})[ \t]+(\S+)$/gm)];
  if (lines.length === 0) throw refused('BAD_RELEASE', `${source} lists no SHA-256 hash, and weaker ones do not count`);
  return new Map(lines.map(([, sha256 = '', size, path = '']) => [path, { sha256, size: Number(size) }]));
}

/** The same keys sign every suite, so a mirror could answer for one with another. */
function refuseOtherSuite(fields: Paragraph, suite: Suite, source: string): void {
  const names = [fields.get('Codename'), fields.get('Suite')].filter(Boolean);
  if (names.includes(suite.name) || (suite.repository && names.length === 0)) return;
  throw refused('WRONG_SUITE', `${source} is signed for ${names.join(' and ') || 'no suite'}, not for ${suite.name}`, {
    hint: 'Check the name of the suite, or try another mirror.',
  });
}

/** Checks the signature and the suite's name. `date` is the snapshot's; the caller judges the release's own dates. */
export async function verifyInRelease(bytes: Uint8Array, suite: Suite, date: string, source: string): Promise<Release> {
  const fields = parseParagraph(await signedText(bytes, suite.keyring, date, source), source);
  refuseOtherSuite(fields, suite, source);
  const isSet = (name: string) => fields.get(name) === 'yes';
  const validUntil = fields.get('Valid-Until');
  const onRequest = isSet('ButAutomaticUpgrades') ? 100 : 1;
  return {
    bytes,
    sha256: sha256Hex(bytes),
    date: dateOf(fields.get('Date') ?? '', 'Date', source),
    validUntil: validUntil === undefined ? undefined : dateOf(validUntil, 'Valid-Until', source),
    architectures: fields.words('Architectures'),
    separatesAll:
      fields.words('Architectures').includes('all') &&
      !fields.words('No-Support-for-Architecture-all').includes('Packages'),
    byHash: isSet('Acquire-By-Hash'),
    priority: isSet('NotAutomatic') ? onRequest : 500,
    files: filesOf(fields, source),
  };
}
