import { SandsealError } from 'sandseal';
import type { Bytes } from '../bytes.ts';

/**
 * Where the encrypted files of jobs lie. A write need not be atomic, because a file counts only once the database
 * names it. The store's own failures are an `Outage`; those of the bytes given to it pass through.
 */
export interface Store {
  /** The bytes are durable when this resolves. */
  write(job: string, name: string, bytes: Bytes): Promise<void>;
  read(job: string, name: string): AsyncIterable<Uint8Array>;
  /** Removes a job's files, but for those that `keep` accepts. */
  remove(job: string, keep?: (name: string) => boolean): Promise<void>;
  /** Rejects if the store cannot take this many more bytes, as far as that can be known. */
  check(bytes?: number): Promise<void>;
}

export const missingFile = () =>
  new SandsealError('unavailable', 'FILE_MISSING', 'a file of the job is not in the storage', {
    hint: 'The server and all workers must use the same folder or bucket.',
  });
