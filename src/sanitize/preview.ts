import { encodeJpeg } from './jpeg.ts';
import type { Page } from './pixel-stream.ts';

const QUALITY = 80;

/** A small copy of a page, made while its pixels pass by. Each of its pixels is the mean of those that it covers. */
export class Preview {
  readonly #page: Page;
  readonly #width: number;
  readonly #height: number;
  readonly #rgb: Uint8Array;
  /** For each byte of a row of the page, its sum over the rows that the preview's next row covers. */
  readonly #sums: Uint32Array;
  /** The page's column at which each of the preview's starts, and then the page's width. */
  readonly #firstColumns: Int32Array;
  #nextRow = 0;
  #bytesSeen = 0;

  /** A page that is narrower than `width` keeps its size. */
  constructor(page: Page, width: number) {
    this.#page = page;
    this.#width = Math.min(width, page.width);
    this.#height = Math.max(1, Math.round((page.height * this.#width) / page.width));
    this.#rgb = new Uint8Array(3 * this.#width * this.#height);
    this.#sums = new Uint32Array(3 * page.width);
    this.#firstColumns = new Int32Array(this.#width + 1).map((_, column) => startOf(column, this.#width, page.width));
  }

  /** The page's pixels, unchanged and in the same pieces. Compressing them row by row would take far longer. */
  async *watch(): AsyncGenerator<Uint8Array> {
    for await (const chunk of this.#page.pixels) {
      this.#take(chunk);
      yield chunk;
    }
  }

  /** Call it once the pixels have passed. */
  toJpeg(): Promise<Buffer> {
    return encodeJpeg(this.#rgb, this.#width, this.#height, QUALITY);
  }

  #take(chunk: Uint8Array): void {
    const rowBytes = this.#sums.length;
    for (let at = 0; at < chunk.length; ) {
      const offset = this.#bytesSeen % rowBytes;
      const piece = chunk.subarray(at, at + rowBytes - offset);
      addTo(this.#sums, offset, piece);
      at += piece.length;
      this.#bytesSeen += piece.length;
      if (this.#bytesSeen === rowBytes * this.#firstRowOf(this.#nextRow + 1)) this.#finishRow(this.#nextRow++);
    }
  }

  #firstRowOf(row: number): number {
    return startOf(row, this.#height, this.#page.height);
  }

  #finishRow(row: number): void {
    const rows = this.#firstRowOf(row + 1) - this.#firstRowOf(row);
    setMeans(this.#rgb.subarray(3 * row * this.#width), this.#sums, this.#firstColumns, rows);
    this.#sums.fill(0);
  }
}

function setMeans(rgb: Uint8Array, sums: Uint32Array, firstColumns: Int32Array, rows: number): void {
  for (let column = 0; column + 1 < firstColumns.length; column++) {
    const first = firstColumns[column] as number;
    const end = firstColumns[column + 1] as number;
    for (let colour = 0; colour < 3; colour++) {
      let sum = 0;
      for (let x = first; x < end; x++) sum += sums[3 * x + colour] as number;
      // Storing drops the fraction, so the half makes it round.
      rgb[3 * column + colour] = sum / (rows * (end - first)) + 0.5;
    }
  }
}

function addTo(sums: Uint32Array, offset: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; at++) sums[offset + at] = (sums[offset + at] as number) + (bytes[at] as number);
}

/** Where part number `index` starts, when `length` pixels are cut into `parts`. */
const startOf = (index: number, parts: number, length: number) => Math.floor((index * length) / parts);
