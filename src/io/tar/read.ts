import { ByteReader } from '../byte-reader.ts';
import { type Bytes, tooLarge } from '../streams.ts';
import { BLOCK_BYTES, paddingFor } from './entry.ts';
import { refuseOtherFormat } from './fields.ts';
import { type ParsedTarHeader, readTarHeader } from './header.ts';
import { fillHoles } from './sparse.ts';

/** The holes of sparse files take no space in a tar, but take time to read. */
const MAX_HOLE_BYTES = 16e9;

export interface TarEntry {
  header: ParsedTarHeader;
  /** Where the body starts in the stream. */
  offset: number;
  /** Readable until the next entry is asked for. What is left unread is skipped. */
  body: AsyncIterable<Uint8Array>;
}

/** Some writers leave out the end mark or a part of it, or even the last file's padding, and engines accept that. */
async function endsEarly(reader: ByteReader): Promise<boolean> {
  const ahead = await reader.peek(BLOCK_BYTES);
  return ahead.length < BLOCK_BYTES && ahead.every((byte) => byte === 0);
}

/** Walks a tar in order, then reads the stream to its end so that a digest or gzip check upstream still fires. */
export async function* readTar(bytes: Bytes, source: string): AsyncGenerator<TarEntry> {
  const reader = new ByteReader(bytes, source);
  try {
    refuseOtherFormat(await reader.peek(BLOCK_BYTES), source);
    let holeBytes = 0;
    while (!(await endsEarly(reader))) {
      const header = await readTarHeader((length) => reader.read(length), source);
      if (!header) break;
      const { size, sparse } = header;
      const [offset, stored] = [reader.position, sparse?.storedSize ?? size];
      holeBytes += Math.max(size - stored, 0);
      if (holeBytes > MAX_HOLE_BYTES)
        throw tooLarge(`the sum of the holes in the sparse files of ${source}`, MAX_HOLE_BYTES);
      yield { header, offset, body: sparse ? fillHoles(reader, sparse, size, source) : reader.stream(size) };
      await reader.skip(offset + stored - reader.position);
      await reader.skip(Math.min(paddingFor(stored), (await reader.peek(paddingFor(stored))).length));
    }
    await reader.drain();
  } finally {
    await reader.close();
  }
}
