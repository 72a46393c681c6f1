// What a signer states about an image, and the signed annotations that carry it in both formats.
import { type Digest, isDigest } from '../../io/digest.ts';
import { refused } from '../../io/errors.ts';

export interface Claim {
  digest: Digest;
  /** Every repository name in the signed bytes. cosign 3 writes none. */
  names: string[];
  sequence?: number | undefined;
  /** RFC 3339. */
  expires?: string | undefined;
  /** The image's creation time. Its presence also shows that the signer knows the date rule in `succession.ts`. */
  created?: string | undefined;
  /** For a platform's manifest: the index that it was signed with. Revoking that one revokes this signature. */
  index?: Digest | undefined;
  /** Present if the signer declared a deliberate rollback to this image: the time of that declaration. */
  rollback?: string | undefined;
}

const NAME = 'sandseal.name';
const SEQUENCE = 'sandseal.sequence';
const EXPIRES = 'sandseal.expires';
const CREATED = 'sandseal.created';
const INDEX = 'sandseal.index';
const ROLLBACK = 'sandseal.rollback';

/** Values are strings, so that `cosign verify -a` can match them. */
export function annotationsOf({
  names,
  sequence,
  expires,
  created,
  index,
  rollback,
}: Claim): Record<string, string | undefined> {
  return {
    [CREATED]: created,
    [EXPIRES]: expires,
    [INDEX]: index,
    [NAME]: names[0],
    [ROLLBACK]: rollback,
    [SEQUENCE]: sequence?.toString(),
  };
}

/** Milliseconds since 1970 for an RFC 3339 time. `Date.parse` alone takes "5", local times and 30 February. */
export function parseTime(text: string): number | undefined {
  const day = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/.exec(text)?.[1];
  if (!day || Number.isNaN(Date.parse(text)) || !new Date(day).toJSON()?.startsWith(day)) return undefined;
  return Date.parse(text);
}

export const formatTime = (time: number) => new Date(time).toISOString().replace('.000Z', 'Z');

const malformed = (key: string, wanted: string) => refused('BAD_SIGNATURE', `its ${key} is not ${wanted}`);

function readSequence(value: unknown): number | undefined {
  if (value === undefined) return undefined;
  const sequence = typeof value === 'string' && /^\d{1,16}$/.test(value) ? Number(value) : value;
  if (typeof sequence === 'number' && Number.isSafeInteger(sequence) && sequence >= 0) return sequence;
  throw malformed(SEQUENCE, `a whole number up to ${Number.MAX_SAFE_INTEGER}`);
}

function readTime(annotations: Record<string, unknown>, key: string): string | undefined {
  const time = annotations[key];
  if (time === undefined || (typeof time === 'string' && parseTime(time) !== undefined)) return time;
  throw malformed(key, 'an RFC 3339 time');
}

/** `ownName` is the name in the format's own field. A malformed annotation makes the signature invalid. */
export function readClaim(digest: Digest, ownName: string | undefined, annotations: Record<string, unknown>): Claim {
  const name = annotations[NAME];
  if (name !== undefined && typeof name !== 'string') throw malformed(NAME, 'text');
  const [expires, created, rollback] = [EXPIRES, CREATED, ROLLBACK].map((key) => readTime(annotations, key));
  const index = annotations[INDEX];
  if (index !== undefined && !isDigest(index)) throw malformed(INDEX, 'a digest');
  const names = [ownName, name].filter((text) => text !== undefined);
  return { digest, names, sequence: readSequence(annotations[SEQUENCE]), expires, created, index, rollback };
}
