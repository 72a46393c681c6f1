// Everything exported here is supported for good. Each function rejects only with SandsealError.
import { lazy } from './api/lazy.ts';

export * from './api/build.ts';
export * from './api/client.ts';
export * from './api/diff.ts';
export * from './api/lock.ts';
export * from './api/provenance.ts';
export * from './api/sanitize.ts';
export * from './api/tools.ts';
export * from './api/trust.ts';
export type { Context, EngineChoice, ProgressEvent } from './io/context.ts';
export type { Digest } from './io/digest.ts';
export { type ErrorKind, SandsealError } from './io/errors.ts';
export type { CopyOptions, CopyResult } from './oci/operations.ts';
export type { RehearsalStep } from './release/rehearsal/stopwatch.ts';
export type { RehearsedImage, RehearseOptions, RehearseResult } from './release/rehearse.ts';

export const rehearse = lazy(async () => (await import('./release/rehearse.ts')).rehearse);
export const copyImage = lazy(async () => (await import('./oci/operations.ts')).copyImage);
export const getManifest = lazy(async () => (await import('./oci/operations.ts')).getManifest);
export const listTags = lazy(async () => (await import('./oci/operations.ts')).listTags);
