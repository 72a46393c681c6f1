// The scalar types of Sigstore's formats, which are protobuf messages written as JSON.
import * as v from 'valibot';

/** Node's decoder skips whatever is not base64, so a damaged value would read like a sound one. */
function isBase64(text: string): boolean {
  const bare = text.replace(/[\r\n]/g, '').replace(/={1,2}$/, '');
  return Buffer.from(bare, 'base64').toString('base64url') === bare.replaceAll('+', '-').replaceAll('/', '_');
}

export const Base64 = v.pipe(
  v.string(),
  v.check(isBase64, 'must be base64'),
  v.transform((text): Buffer => Buffer.from(text, 'base64')),
);

/** A whole number that is not negative, as decimal text. Protobuf leaves a zero out. */
export const Count = v.pipe(
  v.nullish(v.union([v.string(), v.number()]), '0'),
  v.transform(String),
  v.regex(/^(0|[1-9]\d{0,14})$/, 'must be a whole number that is not negative'),
);

export const HASH_NAMES = { SHA2_256: 'sha256', SHA2_384: 'sha384', SHA2_512: 'sha512' } as const;

export const HashOutput = v.pipe(
  v.object({ algorithm: v.picklist(['SHA2_256', 'SHA2_384', 'SHA2_512']), digest: Base64 }),
  v.transform(({ algorithm, digest }) => ({ algorithm: HASH_NAMES[algorithm], hash: digest })),
);

export const Time = v.pipe(
  v.string(),
  v.transform((text) => new Date(text)),
  v.date('must be a date and time'),
);

export function listOf<Item extends v.GenericSchema>(item: Item, limit: number) {
  return v.nullish(v.pipe(v.array(item), v.maxLength(limit, `has more than ${limit} entries`)), () => []);
}
