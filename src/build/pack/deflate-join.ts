// libdeflate makes only whole streams. To join them into one (RFC 1951), the last block of each must stop saying that
// it is the last, and that block can be found only by stepping over all before it. A gzip member for each would need
// none of this, but some readers, such as Python's streaming tarfile, stop after the first member.

const [STORED, FIXED] = [0, 1];
const CODE_LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
/** For the symbols 16 to 18: the bits of their count, and the least count. */
const REPEATS: Record<number, [number, number]> = { 16: [2, 3], 17: [3, 3], 18: [7, 11] };
const END_OF_BLOCK = 256;
const FIXED_LITERALS = Array.from({ length: 288 }, (_, i) => (i < 144 || i >= 280 ? 8 : i < 256 ? 9 : 7));
const FIXED_DISTANCES = Array<number>(32).fill(5);
/** An empty stored block, after its header. It brings the stream to a whole byte. */
const EMPTY_BLOCK = [0, 0, 0xff, 0xff];
const SYMBOL_SHIFT = 5;
const BITS_MASK = (1 << SYMBOL_SHIFT) - 1;

const lengthBits = (symbol: number) => (symbol < 265 || symbol >= 285 ? 0 : (symbol - 261) >> 2);
const distanceBits = (symbol: number) => (symbol < 4 ? 0 : (symbol - 2) >> 1);

/** Looks up the stream's next bits: the symbol there, and how many bits it takes with its extra ones. */
function tableOf(lengths: number[], extraBits: (symbol: number) => number): Uint16Array {
  const table = new Uint16Array(1 << Math.max(...lengths));
  for (let length = 1, code = 0; 1 << length <= table.length; length++, code <<= 1) {
    for (let symbol = lengths.indexOf(length); symbol >= 0; symbol = lengths.indexOf(length, symbol + 1), code++) {
      let reversed = 0;
      for (let bit = 0; bit < length; bit++) reversed = (reversed << 1) | ((code >> bit) & 1);
      const entry = (symbol << SYMBOL_SHIFT) | (length + extraBits(symbol));
      for (let index = reversed; index < table.length; index += 1 << length) table[index] = entry;
    }
  }
  return table;
}

class BlockWalker {
  /** In bits. */
  position = 0;
  readonly #view: DataView;

  /** `stream` needs four spare bytes at its end. */
  constructor(stream: Uint8Array) {
    this.#view = new DataView(stream.buffer, stream.byteOffset, stream.length);
  }

  /** Returns whether it was the last. */
  skipBlock(): boolean {
    const [isLast, type] = [this.#take(1) === 1, this.#take(2)];
    if (type === STORED) {
      this.position += -this.position & 7;
      const size = this.#take(16);
      this.position += 16 + 8 * size;
    } else {
      const [literals, distances] = type === FIXED ? [FIXED_LITERALS, FIXED_DISTANCES] : this.#readCodeLengths();
      this.#skipSymbols(tableOf(literals, lengthBits), tableOf(distances, distanceBits));
    }
    return isLast;
  }

  #peek(): number {
    return this.#view.getInt32(this.position >> 3, true) >> (this.position & 7);
  }

  #take(count: number): number {
    const bits = this.#peek() & ((1 << count) - 1);
    this.position += count;
    return bits;
  }

  #symbol(table: Uint16Array): number {
    const entry = table[this.#peek() & (table.length - 1)];
    if (!entry) throw new Error('the compressor wrote a code that does not exist');
    this.position += entry & BITS_MASK;
    return entry >> SYMBOL_SHIFT;
  }

  #readCodeLengths(): [number[], number[]] {
    const [literals, distances, listed] = [this.#take(5) + 257, this.#take(5) + 1, this.#take(4) + 4];
    const ownLengths = CODE_LENGTH_ORDER.map(() => 0);
    for (const symbol of CODE_LENGTH_ORDER.slice(0, listed)) ownLengths[symbol] = this.#take(3);
    const table = tableOf(ownLengths, () => 0);
    const lengths: number[] = [];
    while (lengths.length < literals + distances) {
      const symbol = this.#symbol(table);
      const [bits, least] = REPEATS[symbol] ?? [0, 1];
      const length = symbol < 16 ? symbol : symbol === 16 ? (lengths.at(-1) ?? 0) : 0;
      for (let count = least + this.#take(bits); count > 0; count--) lengths.push(length);
    }
    return [lengths.slice(0, literals), lengths.slice(literals)];
  }

  #skipSymbols(literals: Uint16Array, distances: Uint16Array): void {
    for (let symbol = this.#symbol(literals); symbol !== END_OF_BLOCK; symbol = this.#symbol(literals)) {
      if (symbol > END_OF_BLOCK) this.#symbol(distances);
    }
  }
}

/** The same deflate stream, left open so that another can follow it. */
export function leftOpen(stream: Uint8Array): Buffer {
  const bytes = Buffer.concat([stream], stream.length + 1 + EMPTY_BLOCK.length);
  const walker = new BlockWalker(bytes);
  let lastBlock = 0;
  while (!walker.skipBlock()) lastBlock = walker.position;
  if (Math.ceil(walker.position / 8) !== stream.length) throw new Error('the compressor wrote past its last block');
  bytes.writeUInt8(bytes.readUInt8(lastBlock >> 3) & ~(1 << (lastBlock & 7)), lastBlock >> 3);
  // The empty block's header is three zero bits, which the padding of the last byte may already hold.
  const end = Math.ceil((walker.position + 3) / 8);
  bytes.set(EMPTY_BLOCK, end);
  return bytes.subarray(0, end + EMPTY_BLOCK.length);
}
