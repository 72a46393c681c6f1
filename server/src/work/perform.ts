// The work of one attempt: fetch the link if there is one, run the sandbox, and store what comes out.
import { limited, MEGABYTE } from '../bytes.ts';
import { MAX_SECONDS } from '../config/settings.ts';
import { Refusal } from '../errors.ts';
import { download } from '../fetch/download.ts';
import { unsupportedType } from '../jobs/file-types.ts';
import { fileOf } from '../jobs/files.ts';
import { cleanFileName, maxBytes, tooLarge } from '../jobs/intake.ts';
import { type Job, logLine } from '../jobs/job.ts';
import type { Service } from '../service.ts';
import { countOf } from '../text.ts';
import type { Outcome, Page, Sandboxes, Work } from './sandboxes.ts';

const SAVE_EVERY_MS = 250;
/** A sandbox keeps its files in memory. */
const MAX_DOCUMENT_BYTES = 1e9;
const NO_OCR = 'The text is not searchable, because this server has no text recognition.';

export interface Attempt {
  service: Service;
  sandboxes: Sandboxes;
  /** Changed in place as the work goes on. */
  job: Job;
  languages: string[];
  signal: AbortSignal;
  madeProgress(): void;
}

const failure = (code: string, message: string): Outcome => ({ ok: false, failure: { code, message } });

async function* watched(bytes: AsyncIterable<Uint8Array>, { madeProgress }: Attempt) {
  for await (const chunk of bytes) {
    madeProgress();
    yield chunk;
  }
}

async function fetchSource(url: string, attempt: Attempt): Promise<void> {
  const { service, job, signal } = attempt;
  const { ProxyURL } = await service.settings.get();
  const proxy = ProxyURL ? new URL(ProxyURL) : undefined;
  const { fileName, size = 0, bytes } = await download(url, { guard: service.urlGuard, proxy, signal });
  const maxSizeMB = Math.min(job.options.maxSizeMB || Infinity, Math.ceil(MAX_DOCUMENT_BYTES / MEGABYTE));
  if (size > maxBytes(maxSizeMB)) throw tooLarge(maxSizeMB);
  const source = fileOf(job, 'download');
  const bounded = limited(watched(bytes, attempt), maxBytes(maxSizeMB), () => tooLarge(maxSizeMB));
  const stored = await service.files.write(job, source, bounded);
  Object.assign(job.details, { source, size: stored.size, fileName: cleanFileName(fileName) });
  job.details.log.push(logLine(`Fetched ${countOf(stored.size, 'byte')}`));
  if (job.task === 'scrub') {
    job.type = service.fileTypes.find(({ matches }) => matches(stored.head, fileName))?.name ?? null;
  }
  await service.jobs.save(job);
}

/** An image that cannot find a document's language reads it as English, which is Tesseract's own default. */
function ocrLangFor(lang: string, languages: string[]): string | undefined {
  if (lang === 'none' || languages.length === 0) return undefined;
  if (lang !== 'auto' || languages.includes('auto')) return lang;
  return languages.includes('eng') ? 'eng' : languages[0];
}

async function sanitize(work: Work, attempt: Attempt): Promise<Outcome> {
  const { service, sandboxes, job, languages } = attempt;
  const { lang } = job.options;
  const ocrLang = ocrLangFor(lang, languages);
  if (ocrLang?.split('+').some((name) => !languages.includes(name))) {
    return failure('UNKNOWN_LANGUAGE', `this server cannot read ${lang}`);
  }
  let saved = -Infinity;
  async function onPage({ number, count, preview }: Page) {
    attempt.madeProgress();
    if (preview) await service.files.write(job, fileOf(job, `preview${number}`), [preview]);
    Object.assign(job, { page: number, pages: count, previews: preview ? number : job.previews });
    if (performance.now() - saved < SAVE_EVERY_MS) return;
    saved = performance.now();
    await service.jobs.save(job);
  }
  const outcome = await sandboxes.sanitize({
    ...work,
    ocrLang,
    onPage,
    pageSeconds: job.options.timeoutSec || work.seconds,
  });
  if (outcome.ok && !ocrLang && lang !== 'none' && lang !== 'auto') outcome.warnings.push(NO_OCR);
  return outcome;
}

export async function perform(attempt: Attempt): Promise<Outcome> {
  const { service, sandboxes, job, signal } = attempt;
  const { files, fileTypes } = service;
  const { details } = job;
  try {
    if (details.url && !details.source) await fetchSource(details.url, attempt);
  } catch (error) {
    if (!(error instanceof Refusal) || signal.aborted) throw error;
    return failure(error.status === 413 ? 'TOO_LARGE' : 'FETCH_FAILED', error.message);
  }
  if (Number(details.size) > MAX_DOCUMENT_BYTES) return failure('TOO_LARGE', 'a sandbox takes at most 1 GB');
  const work: Work = {
    input: files.read(job, String(details.source)),
    async output(bytes) {
      details.resultSize = (await files.write(job, fileOf(job, 'result'), watched(bytes, attempt))).size;
    },
    seconds: job.options.maxTimeSec || MAX_SECONDS,
    signal,
  };
  let outcome: Outcome;
  if (job.task === 'sanitize') outcome = await sanitize(work, attempt);
  else if (job.type) outcome = await sandboxes.scrub(job.type, work);
  else outcome = failure('UNSUPPORTED_TYPE', unsupportedType(fileTypes));
  if (outcome.ok) await files.writeReport(job, outcome.report);
  return outcome;
}
