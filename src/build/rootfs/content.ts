import { closeSync, openSync, readSync } from 'node:fs';
import { type Digest, digestOf, verifyStream } from '../../io/digest.ts';
import { type Bytes, collect } from '../../io/streams.ts';

const CHUNK_BYTES = 1024 * 1024;
const MAX_EDITED_BYTES = 64 * 1024 * 1024;

/** A file's bytes: in memory when we made them, else a range of a file on the host, such as a package's tar. */
export type Content = { digest: Digest; size: number } & ({ bytes: Uint8Array } | { file: string; offset: number });

export function contentOf(bytes: Uint8Array): Content {
  return { digest: digestOf(bytes), size: bytes.length, bytes };
}

// Most files are tiny, and a stream for each costs several times the read itself.
function* readRange(file: string, offset: number, size: number): Generator<Uint8Array> {
  const descriptor = openSync(file, 'r');
  try {
    for (let done = 0; done < size; ) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - done));
      const length = readSync(descriptor, chunk, 0, chunk.length, offset + done);
      if (length === 0) return;
      done += length;
      yield chunk.subarray(0, length);
    }
  } finally {
    closeSync(descriptor);
  }
}

/** Checked as it is read, since layers are cached by the digests of their files. */
export function readContent(content: Content): Bytes {
  if ('bytes' in content) return [content.bytes];
  return verifyStream(readRange(content.file, content.offset, content.size), content, content.file);
}

export function readSmallContent(content: Content, name: string): Promise<Buffer> {
  return collect(readContent(content), MAX_EDITED_BYTES, name);
}
