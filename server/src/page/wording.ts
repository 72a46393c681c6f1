// The server's states and failures, for people who know nothing of sandboxes.
import { MEGABYTE } from '../bytes.ts';
import type { Failure, Job } from '../jobs/job.ts';
import { countOf } from '../text.ts';

const TOO_BIG = 'Ask the sender for it in smaller parts.';
const ODD_PAGE = 'A page of this document is too large. Ask the sender for a copy with ordinary pages.';
const SUSPICIOUS = 'Do not open the original. Ask the sender for another copy, such as a plain PDF.';

const ADVICE: Record<string, string> = {
  UNSUPPORTED_FORMAT: 'This kind of file cannot be made safe. Do not open it. Ask the sender for a PDF or a picture.',
  UNSUPPORTED_TYPE:
    'Metadata cannot be removed from this kind of file. Choose “Make safe to open”, which removes it too.',
  LIBREOFFICE_FAILED: `This document could not be read. ${SUSPICIOUS}`,
  CORRUPT_DOCUMENT:
    'This document is damaged, or locked with a password. Ask the sender for a copy without a password.',
  TOO_MANY_PAGES: `This document has too many pages. ${TOO_BIG}`,
  TOO_LARGE: `This file is too large. ${TOO_BIG}`,
  RESULT_TOO_LARGE: `The safe copy would be too large. ${TOO_BIG}`,
  PAGE_TOO_WIDE: ODD_PAGE,
  PAGE_TOO_TALL: ODD_PAGE,
  TIMEOUT: `This document took too long. Try once more. If it fails again: ${TOO_BIG.toLowerCase()}`,
  BAD_SANDBOX_OUTPUT: `This document behaved like an attack. ${SUSPICIOUS}`,
  SANDBOX_FAILED: `This document crashed the program that read it. ${SUSPICIOUS}`,
  WORKER_LOST: `The server stopped each time that it read this document. ${SUSPICIOUS}`,
  FETCH_FAILED: 'The link could not be fetched. Check that it works without a login, or upload the file instead.',
  UNKNOWN_LANGUAGE: 'This server cannot read that language. Send the document again, and choose another.',
  SERVER_FAULT:
    'The server failed, and your document is not to blame. Try again later, or tell whoever runs this site.',
};

export const adviceFor = ({ code }: Failure) => ADVICE[code] ?? `This document could not be handled. ${SUSPICIOUS}`;

export function statusOf({ state, task, page, pages, details }: Job): string {
  if (state === 'queued') return 'Waiting for its turn';
  if (state === 'failed') return 'This did not work';
  if (state === 'done') return task === 'scrub' ? 'Metadata removed' : `Safe copy ready, ${countOf(pages, 'page')}`;
  if (!details.source) return 'Fetching the link';
  return page > 0 ? `Page ${page} of ${pages}` : 'Opening it in a sealed sandbox';
}

export function sizeOf(bytes: number): string {
  return bytes < MEGABYTE ? `${Math.ceil(bytes / 1024)} KB` : `${(bytes / MEGABYTE).toFixed(1)} MB`;
}

export function durationOf(seconds: number): string {
  if (seconds > 48 * 3600) return countOf(Math.round(seconds / 86_400), 'day');
  if (seconds > 90 * 60) return countOf(Math.round(seconds / 3600), 'hour');
  return countOf(Math.max(1, Math.round(seconds / 60)), 'minute');
}

const LANGUAGES = new Intl.DisplayNames('en', { type: 'language', fallback: 'none' });
const SCRIPTS: Record<string, string> = { sim: 'simplified', tra: 'traditional', vert: 'vertical' };

/** Tesseract names a language by its ISO 639-2 code, and a variant after an underscore. */
export function languageName(name: string): string {
  const [code = '', ...variants] = name.split('_');
  const language = (/^[a-z]{3}$/.test(code) && LANGUAGES.of(code)) || code;
  return variants.length > 0 ? `${language} (${variants.map((one) => SCRIPTS[one] ?? one).join(', ')})` : language;
}
