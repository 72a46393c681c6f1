import { invalid, messageOf } from '../errors.ts';

export const badCompression = (source: string, compression: string, cause: unknown) =>
  invalid('BAD_COMPRESSION', `${source} is damaged ${compression} data: ${messageOf(cause)}`, { cause });

/** For data that may be valid, but uses a feature that we lack. `decompress` puts the source's name in front. */
export const unsupportedCompression = (feature: string, hint: string) =>
  invalid('UNSUPPORTED_COMPRESSION', `it uses ${feature}`, { hint });
