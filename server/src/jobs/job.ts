// The one model of a job. Both REST APIs and the page are views of it.
import type { Metadata } from 'sandseal';

/** `sanitize` makes a document safe to open. `scrub` removes its metadata. */
export type Task = 'sanitize' | 'scrub';
export type State = 'queued' | 'running' | 'done' | 'failed';

export interface JobOptions {
  /** Tesseract's names, `auto`, or `none` for no OCR. */
  lang: string;
  maxSizeMB: number;
  maxTimeSec: number;
  timeoutSec: number;
  /** How long a finished job is kept. Negative: until it is deleted. */
  cleanupSec: number;
  cleanupGotten: boolean;
  private: boolean;
}

export interface Release {
  name: string;
  digest: string;
}

export interface Failure {
  code: string;
  message: string;
}

/** All that could tell about a document or its owner. The database holds this encrypted with the job's key. */
export interface Details {
  /** The file's name, or the URL. */
  name: string;
  url?: string;
  email?: string;
  /** This field and the next two describe the original. For a URL they are set once it has been fetched. */
  fileName?: string;
  /** The name under which the store has it. */
  source?: string;
  size?: number;
  /** The fields from here on describe the outcome. */
  resultSize?: number;
  language?: string;
  warnings?: string[];
  releases?: Release[];
  failure?: Failure;
  log: string[];
}

/** What a sandbox said of the document. It may be large, so it is a file in the store. All of it is untrusted. */
export interface Report {
  meta?: Record<string, string>;
  before?: Metadata;
  after?: Metadata;
}

export interface Job {
  id: string;
  task: Task;
  /** For `scrub`: `pdf`, or the NAME of a `[server.type.NAME]` table. A link has none until it is fetched. */
  type: string | null;
  /** See `Visitor`. */
  owner: string;
  session: string | null;
  state: State;
  options: JobOptions;
  key: Uint8Array;
  details: Details;
  /** Rises each time that a worker takes the job. Only the holder of the latest attempt can change or finish it. */
  attempt: number;
  /** The attempts that count towards the limit: all but those that an outage or a shutdown ended. */
  tries: number;
  page: number;
  pages: number;
  previews: number;
  downloads: number;
  created: Date;
  updated: Date;
  expires: Date | null;
}

export const isFinished = ({ state }: { state: State }) => state === 'done' || state === 'failed';

export const isId = (text: string) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text);

/** A whole id gives access to the job, so logs hold only its start. */
export const shortId = ({ id }: { id: string }) => id.slice(0, 8);

export const logLine = (text: string) => `${new Date().toISOString()} ${text}`;

export function resultName({ task, details: { fileName } }: Job): string | undefined {
  if (task === 'scrub' || fileName === undefined) return fileName;
  const [, stem, extension = ''] = /^(.*?)(?:\.([^.]*))?$/s.exec(fileName) ?? [];
  return `${stem}-${extension}-rinsed.pdf`.replaceAll('"', '');
}
