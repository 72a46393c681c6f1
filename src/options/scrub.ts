import { callback, nested, number, required, suchThat, text } from '../io/options.ts';
import type { ScrubOptions, ScrubStreams } from '../sanitize/scrub.ts';
import { type SharedOptions, shared } from './client.ts';
import { functionOptions } from './context.ts';
import { PROVENANCE_ADVICE } from './trust.ts';

const streams = nested<ScrubStreams>({
  input: required(suchThat((value) => value instanceof Object, 'a stream or [buffer]')),
  output: required(callback),
});

export const scrubDocument = functionOptions<SharedOptions & ScrubOptions>(
  { ...shared, file: required(text), timeout: number, streams },
  PROVENANCE_ADVICE,
);
