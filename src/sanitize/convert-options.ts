// The schemas of a conversion's options, for callers that have no compiler.
import {
  abortSignal,
  callback,
  flag,
  nested,
  number,
  optionsOf,
  required,
  type Shape,
  suchThat,
  text,
  wholeNumber,
} from '../io/options.ts';
import type { ConversionSettings } from './convert.ts';
import type { ConvertOptions } from './converter.ts';

export const SETTINGS: Shape<ConversionSettings> = {
  ocrLang: text,
  lossy: flag,
  shrink: flag,
  password: text,
  timeout: number,
  pageTimeout: number,
  maxSize: number,
};

/** A bare buffer is iterable too, but gives numbers. */
const isChunks = (value: unknown) =>
  typeof value === 'object' &&
  value !== null &&
  !ArrayBuffer.isView(value) &&
  (Symbol.asyncIterator in value || Symbol.iterator in value);

export const CONVERT_OPTIONS = optionsOf<ConvertOptions>({
  ...SETTINGS,
  input: required(suchThat((value) => typeof value === 'string' || isChunks(value), 'a path, a stream or [buffer]')),
  output: required(suchThat((value) => ['string', 'function'].includes(typeof value), 'a path or a function')),
  previews: nested({ width: required(number), pages: wholeNumber }),
  onPage: callback,
  signal: abortSignal,
});
