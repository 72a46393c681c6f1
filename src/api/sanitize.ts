import { lazy } from './lazy.ts';

export type { FieldTag, Metadata, MetadataField } from '../sanitize/metadata.ts';
export type { SanitizedDocument, SanitizeOptions, SanitizeResult } from '../sanitize/sanitize.ts';
export type { ScrubOptions, ScrubResult } from '../sanitize/scrub.ts';

export const sanitizeDocuments = lazy(async () => (await import('../sanitize/sanitize.ts')).sanitizeDocuments);
export const scrubDocument = lazy(async () => (await import('../sanitize/scrub.ts')).scrubDocument);
