import { callback, number, required, text, texts } from '../io/options.ts';
import type { SanitizeOptions } from '../sanitize/sanitize.ts';
import { type SharedOptions, shared } from './client.ts';
import { functionOptions } from './context.ts';
import { PROVENANCE_ADVICE } from './trust.ts';

export const sanitizeDocuments = functionOptions<SharedOptions & SanitizeOptions>(
  {
    ...shared,
    files: required(texts),
    ocrLang: text,
    ocrImage: text,
    ocrName: text,
    jobs: number,
    timeout: number,
    pageTimeout: number,
    maxSize: number,
    onDocument: callback,
  },
  PROVENANCE_ADVICE,
);
