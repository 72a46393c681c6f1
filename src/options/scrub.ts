import { number, required, text } from '../io/options.ts';
import type { ScrubOptions } from '../sanitize/scrub.ts';
import { type SharedOptions, shared } from './client.ts';
import { functionOptions } from './context.ts';
import { PROVENANCE_ADVICE } from './trust.ts';

export const scrubDocument = functionOptions<SharedOptions & ScrubOptions>(
  { ...shared, file: required(text), timeout: number },
  PROVENANCE_ADVICE,
);
