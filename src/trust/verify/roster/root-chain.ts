// Follows a roster's roots from one that is trusted. TUF's rules are checked by tuf-js; this names what failed.
import { canonicalize } from '@tufjs/canonical-json';
import { TrustedMetadataStore } from 'tuf-js/dist/store.js';
import { type Digest, digestOf } from '../../../io/digest.ts';
import { messageOf, refused, SandsealError } from '../../../io/errors.ts';
import { parsePublicKey } from '../../formats/public-key.ts';
import {
  badRoster,
  parseRoster,
  type Roster,
  type RosterFiles,
  rootFile,
  rootVersions,
  type TufKey,
} from '../../formats/roster.ts';
import { requireRosterOf } from './terms.ts';

/** The DER of an Ed25519 public key, up to its 32 bytes. TUF keeps only those, in hex. */
const ED25519_PREFIX = '302a300506032b6570032100';

export function pemOf({ keytype, keyval }: TufKey): string {
  if (keytype !== 'ed25519') return keyval.public;
  const body = Buffer.from(ED25519_PREFIX + keyval.public, 'hex').toString('base64');
  return `-----BEGIN PUBLIC KEY-----\n${body}\n-----END PUBLIC KEY-----\n`;
}

/** The errors of tuf-js have no codes, and it does not export their classes. */
export const tufErrorName = (error: unknown) => (error instanceof Error ? error.constructor.name : '');

export function asRefusal(what: string, error: unknown): SandsealError {
  if (error instanceof SandsealError && (error.kind === 'refused' || error.code === 'NEWER_FORMAT')) return error;
  if (tufErrorName(error) === 'UnsignedMetadataError') {
    return refused('ROSTER_THRESHOLD', `${what} has too few valid signatures: ${messageOf(error)}`, {
      hint: 'It is an unfinished draft, or was not made by the holders of the pinned roster.',
    });
  }
  return messageOf(error).startsWith('multiple signatures') ? repeatedKey(what) : badRoster(what, error);
}

const repeatedKey = (what: string) =>
  refused('ROSTER_REPEATED_KEY', `${what} counts one key more than once`, { hint: 'Do not use this roster.' });

/** tuf-js counts key ids, so one key under two ids would meet a threshold of two. */
function requireDistinctKeys({ keys, roles, sandseal: { release, rebuilders } }: Roster, what: string): void {
  const ofRoles = Object.values(roles).map(({ keyids }) => keyids.map((id) => (keys[id] ? pemOf(keys[id]) : '')));
  const ofTerms = [release, rebuilders].map((group) => group?.keys.map(({ pem }) => pem) ?? []);
  for (const pems of [...ofRoles, ...ofTerms]) {
    const ids = new Set(pems.map((pem) => parsePublicKey(pem, `a key of ${what}`).id));
    if (ids.size < pems.length) throw repeatedKey(what);
  }
}

export class RootChain {
  /** The roots that are trusted, from the first one on. */
  readonly files: RosterFiles = {};
  readonly #store: TrustedMetadataStore;
  #roster: Roster;

  /** Trusts `text`, once enough of its own keys have signed it. */
  constructor(text: string, what: string) {
    this.#roster = parseRoster(text, what);
    try {
      requireDistinctKeys(this.#roster, what);
      this.#store = new TrustedMetadataStore(Buffer.from(text));
    } catch (error) {
      throw asRefusal(what, error);
    }
    this.files[rootFile(this.#roster.version)] = text;
  }

  get roster(): Roster {
    return this.#roster;
  }

  get text(): string {
    return this.files[rootFile(this.#roster.version)] ?? '';
  }

  /** The digest of the bytes that the newest root's signatures cover. */
  get digest(): Digest {
    return digestOf(canonicalize(this.#store.root.signed.toJSON()));
  }

  /** Verifies and accepts the newer roots in `served`, in order. If one fails, those before it stay accepted. */
  follow(served: RosterFiles, location: string): void {
    for (const version of rootVersions(Object.keys(served)).filter((one) => one > this.#roster.version)) {
      const what = `version ${version} of the roster of ${location}`;
      try {
        this.#take(version, served[rootFile(version)] ?? '', what);
      } catch (error) {
        throw asRefusal(what, error);
      }
    }
  }

  #take(version: number, text: string, what: string): void {
    const [current, next] = [this.#roster, parseRoster(text, what)];
    requireRosterOf(current.sandseal.name, next, what);
    if (next.version <= current.version) throw rolledBack(`${what} is really version ${next.version}`, current.version);
    if (next.version !== version || version !== current.version + 1) {
      throw refused('ROSTER_FAST_FORWARD', `${what} skips from version ${current.version} to ${next.version}`, {
        hint: 'Each version must be signed by the one before it. Have its holders publish it again.',
      });
    }
    requireDistinctKeys(next, what);
    this.#store.updateRoot(Buffer.from(text));
    this.#roster = next;
    this.files[rootFile(version)] = text;
  }
}

export const rolledBack = (problem: string, seen: number) =>
  refused('ROSTER_ROLLBACK', `${problem}, and version ${seen} has been seen already`, {
    hint: 'The source is out of date, or is replaying an old roster. Use a newer one.',
  });
