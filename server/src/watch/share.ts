// What the bot needs of a shared folder, be it on a WebDAV server or on this machine.
import { createHash } from 'node:crypto';
import { SandsealError } from 'sandseal';

/** The names that lead from the top of the share to a file or folder. */
export type Path = readonly string[];

export interface Entry {
  name: string;
  /** `other` is a symbolic link, a device, or an address that leads out of its folder. */
  kind: 'file' | 'folder' | 'other';
  size: number;
  /** When it was last written, in milliseconds by the share's clock. */
  time: number | undefined;
  /** Changes whenever a file is written. */
  stamp: string;
  /** A folder's ETag. Unless it `isDeep`, it says nothing about what happens in subfolders. */
  tag?: { value: string; isDeep: boolean };
  /** Nextcloud's letters for what the bot may do. */
  rights?: string;
  isReceived?: boolean;
  isHardLinked?: boolean;
}

export interface Listing {
  self: Entry;
  entries: Entry[];
}

export interface LocalFile {
  file: string;
  size: number;
}

/** `blocked`: the target exists, or its folder does not. `gone`: the source is no longer there. */
export type Moved = 'moved' | 'blocked' | 'gone';

export interface Share {
  /** Identifies this share among those of the same account. */
  readonly id: string;
  now(): number;
  list(folder: Path): Promise<Listing | undefined>;
  stat(path: Path): Promise<Entry | undefined>;
  read(file: Path): AsyncIterable<Uint8Array>;
  /** Not atomic, so use it only where nobody relies on the file yet. It makes no folder. */
  write(file: Path, content: Buffer | LocalFile): Promise<void>;
  /** Returns false if the name is taken. */
  makeFolder(folder: Path): Promise<boolean>;
  /** Moves in one step, so that only one of two bots succeeds. The caller must know that the target is free. */
  take(from: Path, to: Path, kind?: Entry['kind']): Promise<Moved>;
  /** Moves a file and never replaces one. After a crash, the same call completes the move. */
  publish(from: Path, to: Path): Promise<Moved>;
  /** Deletes a file, or a folder with all that is in it. */
  remove(path: Path, kind: Entry['kind']): Promise<void>;
}

export const MAX_FOLDER_ENTRIES = 100_000;

export type Trouble = 'OUTAGE' | 'LOCKED' | 'QUOTA' | 'FORBIDDEN' | 'TOO_LARGE' | 'BAD_ANSWER' | 'SHARE_FAILED';

/** The share did not do what was asked. The message names no file, so it may be logged. */
export class ShareError extends SandsealError {
  constructor(code: Trouble, message: string) {
    super('unavailable', code, message);
  }
}

export const isTrouble = (error: unknown, ...codes: Trouble[]) =>
  error instanceof ShareError && codes.some((code) => code === error.code);

export const tooManyEntries = () =>
  new ShareError('TOO_LARGE', `a folder has more than ${MAX_FOLDER_ENTRIES.toLocaleString('en')} entries`);

/** The error for a job's file that is suddenly missing. The job waits, since a failing proxy may answer 404 too. */
export const vanished = () => new ShareError('SHARE_FAILED', "a job's files have gone, or another bot has taken them");

/** Fails if the file ends early, so that a download that was cut short is never taken for other content. */
export async function* readWhole(share: Share, file: Path, { size }: Entry): AsyncIterable<Uint8Array> {
  let received = 0;
  for await (const chunk of share.read(file)) {
    received += chunk.length;
    yield chunk;
  }
  if (received < size) throw new ShareError('BAD_ANSWER', 'a download is shorter than the listing said');
}

/** Returns the SHA-256 of a file, or undefined if it is longer than `maxBytes`. */
export async function digestOf(bytes: AsyncIterable<Uint8Array> | Buffer[], maxBytes = Infinity) {
  const hash = createHash('sha256');
  let size = 0;
  for await (const chunk of bytes) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    hash.update(chunk);
  }
  return hash.digest('hex');
}
