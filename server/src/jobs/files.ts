import type { Bytes } from '../bytes.ts';
import { decrypt, decryptJson, encrypt, encryptJson } from '../storage/encryption.ts';
import type { Store } from '../storage/store.ts';
import { HEAD_BYTES } from './file-types.ts';
import type { Job, Report } from './job.ts';

type Keyed = Pick<Job, 'id' | 'key'>;

export const UPLOAD = 'upload';

/** Each attempt writes files of its own, so a worker that was given up for dead cannot spoil its successor's. */
export const fileOf = ({ attempt }: Job, kind: 'download' | 'result' | 'report' | `preview${number}`) =>
  `${attempt}-${kind}`;

/** A job that succeeded no longer needs the original. One that failed keeps only that, for `ctl diag-err`. */
export function isNeeded(job: Job, name: string): boolean {
  const isSource = name === job.details.source;
  return job.state === 'failed' ? isSource : !isSource && name.startsWith(`${job.attempt}-`);
}

/** The files of jobs as plain bytes. Nothing passes from here to the store unencrypted. */
export class JobFiles {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Resolves with the file's size and its first bytes. */
  async write({ id, key }: Keyed, name: string, bytes: Bytes): Promise<{ size: number; head: Buffer }> {
    const seen = { size: 0, head: Buffer.alloc(0) };
    async function* measured() {
      for await (const chunk of bytes) {
        if (seen.size < HEAD_BYTES) seen.head = Buffer.concat([seen.head, chunk.subarray(0, HEAD_BYTES - seen.size)]);
        seen.size += chunk.length;
        yield chunk;
      }
    }
    await this.#store.write(id, name, encrypt(key, name, measured()));
    return seen;
  }

  read({ id, key }: Keyed, name: string): AsyncIterable<Uint8Array> {
    return decrypt(key, name, this.#store.read(id, name));
  }

  /** Removes the files of this attempt and earlier ones, except the original. A partial result may fill the disk. */
  discardAttempts({ id, attempt, details }: Job): Promise<void> {
    return this.#store.remove(id, (name) => name === details.source || Number.parseInt(name, 10) > attempt);
  }

  async writeReport(job: Job, report: Report): Promise<void> {
    const name = fileOf(job, 'report');
    await this.#store.write(job.id, name, [await encryptJson(job.key, name, report)]);
  }

  /** Empty unless the job has succeeded. */
  async readReport(job: Job): Promise<Report> {
    const name = fileOf(job, 'report');
    return job.state === 'done' ? decryptJson(job.key, name, this.#store.read(job.id, name)) : {};
  }
}
