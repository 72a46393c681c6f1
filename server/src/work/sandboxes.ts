import type { Bytes } from '../bytes.ts';
import type { Failure, Release, Report } from '../jobs/job.ts';
import type { Offer } from '../jobs/workers.ts';

export interface Work {
  input: Bytes;
  /** Takes the result. Its bytes throw, rather than end, if the work fails. */
  output(bytes: AsyncIterable<Uint8Array>): Promise<void>;
  /** The sandbox ends after this many seconds, even if this process has died. */
  seconds: number;
  signal: AbortSignal;
}

export interface Page {
  number: number;
  count: number;
  /** A JPEG that was made outside the sandbox, from checked pixels. */
  preview?: Uint8Array;
}

export interface SanitizeWork extends Work {
  ocrLang: string | undefined;
  /** Like `seconds`, for one page. */
  pageSeconds: number;
  onPage(page: Page): Promise<void>;
}

export type Outcome =
  | { ok: true; report: Report; warnings: string[]; releases: Release[]; language?: string }
  | { ok: false; failure: Failure };

/**
 * All that a worker needs of images and containers. `sanitize` and `scrub` resolve with `ok: false` when the document
 * is at fault, and reject when anything else is.
 */
export interface Sandboxes {
  /** Verifies the installed images, or only those named, and switches to any that has been upgraded. */
  verify(images?: string[]): Promise<Offer>;
  /** Installs new releases. */
  upgrade(): Promise<void>;
  sanitize(work: SanitizeWork): Promise<Outcome>;
  /** `type` is a `FileType`'s name. */
  scrub(type: string, work: Work): Promise<Outcome>;
  close(): Promise<void>;
}
