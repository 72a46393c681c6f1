import { callback, flag, number, required, text, texts, wholeNumber } from '../io/options.ts';
import { SETTINGS } from '../sanitize/convert-options.ts';
import type { ConverterOptions } from '../sanitize/converter.ts';
import type { SanitizeOptions } from '../sanitize/sanitize.ts';
import { type SharedOptions, shared } from './client.ts';
import { functionOptions } from './context.ts';
import { PROVENANCE_ADVICE } from './trust.ts';

const images = { ...shared, ocrImage: text, ocrName: text };

export const sanitizeDocuments = functionOptions<SharedOptions & SanitizeOptions>(
  { ...images, ...SETTINGS, files: required(texts), jobs: number, onDocument: callback },
  PROVENANCE_ADVICE,
);

export const openConverter = functionOptions<SharedOptions & ConverterOptions>(
  { ...images, ocr: flag, warm: wholeNumber },
  PROVENANCE_ADVICE,
);
