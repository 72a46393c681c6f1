// A bzip2 decoder. The libraries that we tried either cannot stream, or never return from a damaged run length.
import { setImmediate } from 'node:timers/promises';
import type { ByteReader } from '../byte-reader.ts';
import { unsupportedCompression } from './failures.ts';

const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const BLOCK_BYTES_PER_LEVEL = 100_000;
const MAX_CODE_BITS = 20;
const SYMBOLS_PER_GROUP = 50;
/** 900,000 symbols of the longest code, and their tables. */
const MAX_PACKED_BLOCK_BYTES = 2_400_000;
const OUTPUT_BYTES = 256 * 1024;

/** CRC-32 with the highest bit first, unlike zlib's. */
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  return crc;
});

function damaged(problem: string): never {
  throw new Error(problem);
}

class Bits {
  readonly #bytes: Uint8Array;
  /** In bits. */
  position: number;

  constructor(bytes: Uint8Array, position: number) {
    this.#bytes = bytes;
    this.position = position;
  }

  /** At most 24 bits. Past the end they are zero. */
  peek(count: number): number {
    const bytes = this.#bytes;
    const at = this.position >>> 3;
    const high = ((bytes[at] ?? 0) << 24) | ((bytes[at + 1] ?? 0) << 16);
    const word = high | ((bytes[at + 2] ?? 0) << 8) | (bytes[at + 3] ?? 0);
    return (word << (this.position & 7)) >>> (32 - count);
  }

  skip(count: number): void {
    this.position += count;
    if (this.position > this.#bytes.length * 8) damaged('it is truncated');
  }

  read(count: number): number {
    const value = this.peek(count);
    this.skip(count);
    return value;
  }

  readChecksum(): number {
    return (this.read(16) << 16) | this.read(16);
  }
}

/** A canonical Huffman code: shorter codes come first, and codes of one length are in the order of their symbols. */
class HuffmanCode {
  readonly #symbols: number[] = [];
  /** For each length, the first code that is too high to have it. */
  readonly #ends = new Int32Array(MAX_CODE_BITS + 1);
  /** For each length, what to add to a code to find its place in `#symbols`. */
  readonly #offsets = new Int32Array(MAX_CODE_BITS + 1);

  constructor(bits: Bits, symbolCount: number) {
    let current = bits.read(5);
    const lengths = Array.from({ length: symbolCount }, () => {
      while (bits.read(1)) current += bits.read(1) ? -1 : 1;
      return current >= 1 && current <= MAX_CODE_BITS ? current : damaged('a code has an impossible length');
    });
    for (let length = 1, code = 0; length <= MAX_CODE_BITS; length++, code <<= 1) {
      this.#offsets[length] = this.#symbols.length - code;
      for (let symbol = lengths.indexOf(length); symbol !== -1; symbol = lengths.indexOf(length, symbol + 1)) {
        this.#symbols.push(symbol);
        code++;
      }
      this.#ends[length] = code;
    }
  }

  read(bits: Bits): number {
    const ahead = bits.peek(MAX_CODE_BITS);
    for (let length = 1; length <= MAX_CODE_BITS; length++) {
      const code = ahead >>> (MAX_CODE_BITS - length);
      if (code >= (this.#ends[length] ?? 0)) continue;
      bits.skip(length);
      return this.#symbols[code + (this.#offsets[length] ?? 0)] ?? 0;
    }
    return damaged('a code is unknown');
  }
}

function moveToFront(list: Uint8Array, place: number): number {
  const value = list[place] ?? damaged('a block refers to a table that it lacks');
  if (place > 16) list.copyWithin(1, 0, place);
  else for (let at = place; at > 0; at--) list[at] = list[at - 1] ?? 0;
  list[0] = value;
  return value;
}

function readUsedBytes(bits: Bits): Uint8Array {
  const setBits = () => Array.from({ length: 16 }, (_, place) => (bits.read(1) ? [place] : [])).flat();
  return Uint8Array.from(setBits().flatMap((high) => setBits().map((low) => high * 16 + low)));
}

/** The code for each group of 50 symbols. */
function readCodes(bits: Bits, symbolCount: number): (HuffmanCode | undefined)[] {
  const recent = Uint8Array.from({ length: bits.read(3) }, (_, code) => code);
  const choices = Array.from({ length: bits.read(15) }, () => {
    let place = 0;
    while (bits.read(1)) place++;
    return moveToFront(recent, place);
  });
  const codes = Array.from(recent, () => new HuffmanCode(bits, symbolCount));
  return choices.map((choice) => codes[choice]);
}

/** Undoes the Huffman, run-length and move-to-front stages into `block`, and returns the part that is filled. */
function readSortedBlock(bits: Bits, block: Uint8Array): Uint8Array {
  const recent = readUsedBytes(bits);
  const endSymbol = recent.length + 1;
  let size = 0;
  let run = 0;
  let weight = 1;
  for (const code of readCodes(bits, endSymbol + 1)) {
    for (let count = 0; code && count < SYMBOLS_PER_GROUP; count++) {
      const symbol = code.read(bits);
      // Symbols 0 and 1 are the digits 1 and 2 of a run's length, in base two with the lowest first.
      if (symbol < 2) {
        run += (symbol + 1) * weight;
        weight *= 2;
        if (size + run > block.length) damaged('a block is too long');
        continue;
      }
      for (const first = recent[0] ?? 0; run > 0; run--) block[size++] = first;
      weight = 1;
      if (symbol === endSymbol) return block.subarray(0, size);
      if (size === block.length) damaged('a block is too long');
      block[size++] = moveToFront(recent, symbol - 1);
    }
  }
  return damaged('a block has no end');
}

/** Undoes the Burrows-Wheeler transform in place. `origin` is the row that holds the original text. */
function unsort(block: Uint8Array, origin: number): Uint8Array {
  if (origin >= block.length) damaged('a block starts past its end');
  const starts = new Uint32Array(257);
  for (const byte of block) starts[byte + 1] = (starts[byte + 1] ?? 0) + 1;
  for (let byte = 1; byte < 256; byte++) starts[byte] = (starts[byte] ?? 0) + (starts[byte - 1] ?? 0);
  // Each link holds the next row, and in its low bits that row's byte.
  const links = new Uint32Array(block.length);
  for (let row = 0; row < block.length; row++) {
    const byte = block[row] ?? 0;
    const place = starts[byte] ?? 0;
    starts[byte] = place + 1;
    links[place] = (row << 8) | byte;
  }
  for (let at = 0, link = origin << 8; at < block.length; at++) {
    link = links[link >>> 8] ?? 0;
    block[at] = link;
  }
  return block;
}

/** After four equal bytes comes the count of further copies. */
function* expandRuns(block: Uint8Array): Generator<Uint8Array> {
  for (let at = 0, previous = 0, repeats = 0; at < block.length; ) {
    const output = Buffer.allocUnsafe(OUTPUT_BYTES + 255);
    let size = 0;
    while (at < block.length && size < OUTPUT_BYTES) {
      const byte = block[at++] ?? 0;
      if (repeats === 4) {
        for (let copy = 0; copy < byte; copy++) output[size++] = previous;
        repeats = 0;
      } else {
        repeats = byte === previous ? repeats + 1 : 1;
        output[size++] = previous = byte;
      }
    }
    yield output.subarray(0, size);
  }
}

function updateCrc(start: number, bytes: Uint8Array): number {
  let crc = start;
  for (let at = 0; at < bytes.length; at++) crc = (crc << 8) ^ (CRC_TABLE[(crc >>> 24) ^ (bytes[at] ?? 0)] ?? 0);
  return crc;
}

function* decodeBlock(bits: Bits, checksum: number, space: Uint8Array): Generator<Uint8Array> {
  if (bits.read(1)) throw unsupportedCompression('the randomised blocks of bzip2 0.9.0', 'Compress it again.');
  const origin = bits.read(24);
  let crc = -1;
  for (const chunk of expandRuns(unsort(readSortedBlock(bits, space), origin))) {
    crc = updateCrc(crc, chunk);
    yield chunk;
  }
  if (~crc !== checksum) damaged("a block's checksum is wrong");
}

/** Blocks do not start at whole bytes, but streams do. */
async function* decodeStream(reader: ByteReader, level: number): AsyncGenerator<Uint8Array> {
  const space = new Uint8Array(level * BLOCK_BYTES_PER_LEVEL);
  for (let combined = 0, usedBits = 0; ; ) {
    const bits = new Bits(await reader.peek(MAX_PACKED_BLOCK_BYTES), usedBits);
    const mark = bits.read(24) * 2 ** 24 + bits.read(24);
    const checksum = bits.readChecksum();
    if (mark === END_MARK) {
      if (checksum !== combined) damaged('its checksum is wrong');
      return await reader.skip(Math.ceil(bits.position / 8));
    }
    if (mark !== BLOCK_MARK) damaged('a block lacks its mark');
    yield* decodeBlock(bits, checksum, space);
    combined = ((combined << 1) | (combined >>> 31)) ^ checksum;
    usedBits = bits.position & 7;
    await reader.skip(bits.position >>> 3);
    // Lets signals and other work have their turn.
    await setImmediate();
  }
}

/** Parallel compressors write one stream after another. Like bzip2 itself, this ignores other data after the last. */
export async function* bunzip2(reader: ByteReader): AsyncGenerator<Uint8Array> {
  for (;;) {
    const level = /^BZh([1-9])/.exec(String.fromCharCode(...(await reader.peek(4)).subarray(0, 4)))?.[1];
    if (!level) return;
    await reader.skip(4);
    yield* decodeStream(reader, Number(level));
  }
}
