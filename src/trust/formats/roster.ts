// A roster is a TUF repository that lists who may sign an image's releases, and which releases are revoked. These terms
// are a field of the TUF root, so a pinned root alone says who may release.
import * as v from 'valibot';
import { type Digest, digestOf } from '../../io/digest.ts';
import { invalid, messageOf, refused } from '../../io/errors.ts';
import { isRecord, parseJson, sortedJson } from '../../io/json.ts';
import { validate, WholeNumber } from '../../io/validate.ts';
import { DigestSchema } from '../../oci/manifest.ts';
import { parseTime } from './claim.ts';

export const TERMS_VERSION = 1;
export const MAX_ROOT_BYTES = 512 * 1024;
export const MAX_ROOTS = 1000;
export const MAX_KEYS = 64;
export const MAX_REVOKED = 1000;

/** The text of each metadata file, by its name in the repository. */
export type RosterFiles = Record<string, string>;

/** These three say that the roster is current. Any one holder of a root key or a freshness key may sign them. */
export const FRESHNESS_FILES = ['timestamp.json', 'snapshot.json', 'targets.json'] as const;

export const rootFile = (version: number) => `${version}.root.json`;

/** The versions of the roots among these file names, in ascending order. */
export function rootVersions(names: string[]): number[] {
  const versions = names.flatMap((name) => /^([1-9]\d{0,14})\.root\.json$/.exec(name)?.[1] ?? []);
  return versions.map(Number).sort((a, b) => a - b);
}

export const newestVersion = (files: RosterFiles) => rootVersions(Object.keys(files)).at(-1) ?? 0;

const Time = v.pipe(
  v.string(),
  v.check((text) => parseTime(text) !== undefined, 'must be an RFC 3339 time'),
);
const Threshold = v.pipe(WholeNumber, v.minValue(1));

/** `name` is for people. It is the name of the file that the key came from. */
const NamedKey = v.strictObject({ name: v.string(), pem: v.string() });
export type NamedKey = v.InferOutput<typeof NamedKey>;
const Keys = v.pipe(v.array(NamedKey), v.maxLength(MAX_KEYS));

// Unknown fields are refused, because they may be requirements that this client would fail to enforce.
const Terms = v.strictObject({
  version: v.literal(TERMS_VERSION),
  name: v.string(),
  created: Time,
  release: v.strictObject({ keys: Keys, threshold: Threshold, minSequence: v.optional(WholeNumber) }),
  rebuilders: v.optional(v.strictObject({ keys: Keys, threshold: Threshold })),
  revoked: v.pipe(
    v.array(v.strictObject({ digest: DigestSchema, reason: v.optional(v.string()) })),
    v.maxLength(MAX_REVOKED),
  ),
  /** How many seconds a timestamp is valid, and the ids of the keys that are listed only to renew it. */
  freshness: v.optional(v.strictObject({ validFor: Threshold, keyids: v.array(v.string()) })),
  /** Names for the root's key ids. */
  names: v.record(v.string(), v.string()),
});

const Role = v.object({ keyids: v.pipe(v.array(v.string()), v.maxLength(2 * MAX_KEYS)), threshold: Threshold });
const TufKey = v.object({ keytype: v.string(), scheme: v.string(), keyval: v.object({ public: v.string() }) });

const Root = v.object({
  _type: v.literal('root'),
  version: Threshold,
  expires: Time,
  keys: v.record(v.string(), TufKey),
  roles: v.object({ root: Role, targets: Role, snapshot: Role, timestamp: Role }),
  sandseal: Terms,
});

export type TufKey = v.InferOutput<typeof TufKey>;
export type RosterTerms = v.InferOutput<typeof Terms>;

/** The signed part of a root, and a digest of it that does not depend on its layout or its signatures. */
export type Roster = v.InferOutput<typeof Root> & { id: Digest };

/** Checks only the form. */
export function parseRoster(text: string, source: string): Roster {
  const json = parseJson(text, source);
  const signed = isRecord(json) && isRecord(json.signed) ? json.signed : undefined;
  if (signed?._type !== 'root' || !isRecord(signed.sandseal)) {
    throw invalid('BAD_ROSTER', `${source} is not the root of a roster`, {
      hint: 'Clients pin the file metadata/1.root.json that `sandseal roster sign` wrote.',
    });
  }
  const { version } = signed.sandseal;
  if (typeof version === 'number' && version > TERMS_VERSION) {
    throw invalid('NEWER_FORMAT', `${source} has format version ${version}, and this sandseal reads ${TERMS_VERSION}`, {
      hint: 'Upgrade sandseal.',
    });
  }
  return { ...validate(Root, signed, source), id: digestOf(sortedJson(signed)) };
}

/** The field of `targets.json` that ties it to one root, and says which release was the latest when it was signed. */
export const Announcement = v.object({
  root: DigestSchema,
  latest: v.optional(v.object({ digest: DigestSchema, sequence: WholeNumber })),
});
export type Announcement = v.InferOutput<typeof Announcement>;

export const badRoster = (what: string, cause: unknown) =>
  refused('BAD_ROSTER', `${what} cannot be read: ${messageOf(cause)}`, {
    cause,
    hint: 'It was damaged or changed. Have its holders run `sandseal roster publish` again.',
  });
