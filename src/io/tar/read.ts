import { ByteReader } from '../byte-reader.ts';
import type { Bytes } from '../streams.ts';
import { paddingFor } from './entry.ts';
import { type ParsedTarHeader, readTarHeader } from './header.ts';

export interface TarEntry {
  header: ParsedTarHeader;
  /** Where the body starts in the stream. */
  offset: number;
  /** Readable until the next entry is asked for. What is left unread is skipped. */
  body: AsyncIterable<Uint8Array>;
}

/** Walks a tar in order, then reads the stream to its end so that a digest or gzip check upstream still fires. */
export async function* readTar(bytes: Bytes, source: string): AsyncGenerator<TarEntry> {
  const reader = new ByteReader(bytes, source);
  try {
    // Some writers leave out the end-of-archive blocks, and engines accept that.
    while (!(await reader.atEnd())) {
      const header = await readTarHeader((length) => reader.read(length), source);
      if (!header) break;
      const offset = reader.position;
      yield { header, offset, body: reader.stream(header.size) };
      await reader.skip(offset + header.size + paddingFor(header.size) - reader.position);
    }
    await reader.drain();
  } finally {
    await reader.close();
  }
}
