// The wire protocol of doc-to-pixels: a page count, then each page's width, height and RGB bytes.
import { ByteReader } from '../io/byte-reader.ts';
import type { Bytes } from '../io/streams.ts';
import { badOutput } from './failures.ts';

export const DPI = 150;
export const MAX_PAGES = 10_000;
export const MAX_SIDE = 10_000;

export interface Page {
  /** From 1. */
  number: number;
  /** Of the whole document. */
  count: number;
  width: number;
  height: number;
  /** Rows of RGB. Read it to the end before asking for the next page: a page can be 300 MB, so none is held. */
  pixels: AsyncIterable<Uint8Array>;
}

/** Ends only if the stream does, exactly after its last page. */
export async function* readPages(bytes: Bytes): AsyncGenerator<Page> {
  const reader = new ByteReader(bytes, 'the pixel stream');
  const readNumber = async (name: string, limit: number) => {
    const value = (await reader.read(2)).readUInt16BE();
    if (value === 0 || value > limit) throw badOutput(`${name} is ${value}, not from 1 to ${limit}`);
    return value;
  };
  const count = await readNumber('the page count', MAX_PAGES);
  for (let number = 1; number <= count; number++) {
    const width = await readNumber(`the width of page ${number}`, MAX_SIDE);
    const height = await readNumber(`the height of page ${number}`, MAX_SIDE);
    yield { number, count, width, height, pixels: reader.stream(3 * width * height) };
  }
  if (!(await reader.atEnd())) throw badOutput(`the pixel stream goes on after its last page, number ${count}`);
}

/** Numbers as the protocol writes them: 16 bits, big-endian. */
export function uint16s(...values: number[]): Buffer {
  const bytes = Buffer.alloc(2 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt16BE(value, 2 * index);
  return bytes;
}
