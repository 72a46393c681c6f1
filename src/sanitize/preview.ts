import { encodeJpeg } from './jpeg.ts';
import type { Page } from './pixel-stream.ts';

const QUALITY = 80;

/** A small copy of a page, made while its pixels pass by. Each of its pixels is the mean of those that it covers. */
export class Preview {
  readonly #page: Page;
  readonly #width: number;
  readonly #height: number;
  readonly #rgb: Uint8Array;
  /** The page's column at which each of the preview's starts, and then the page's width. */
  readonly #firstColumns: Int32Array;
  /** The rows of the page that the preview's next row covers. */
  readonly #band: Uint8Array;
  #bytesInBand = 0;
  #row = 0;

  /** A page that is narrower than `width` keeps its size. */
  constructor(page: Page, width: number) {
    this.#page = page;
    this.#width = Math.min(width, page.width);
    this.#height = Math.max(1, Math.round((page.height * this.#width) / page.width));
    this.#rgb = new Uint8Array(3 * this.#width * this.#height);
    this.#firstColumns = new Int32Array(this.#width + 1).map((_, column) => startOf(column, this.#width, page.width));
    this.#band = new Uint8Array(3 * page.width * Math.ceil(page.height / this.#height));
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
    const { width, height } = this.#page;
    for (let at = 0; at < chunk.length; ) {
      const rows = startOf(this.#row + 1, this.#height, height) - startOf(this.#row, this.#height, height);
      const piece = chunk.subarray(at, at + 3 * width * rows - this.#bytesInBand);
      this.#band.set(piece, this.#bytesInBand);
      at += piece.length;
      this.#bytesInBand += piece.length;
      if (this.#bytesInBand < 3 * width * rows) return;
      setMeans(this.#rgb.subarray(3 * this.#width * this.#row++), this.#band, this.#firstColumns, width, rows);
      this.#bytesInBand = 0;
    }
  }
}

function setMeans(rgb: Uint8Array, band: Uint8Array, firstColumns: Int32Array, width: number, rows: number): void {
  for (let column = 0; column + 1 < firstColumns.length; column++) {
    const first = firstColumns[column] as number;
    const columns = (firstColumns[column + 1] as number) - first;
    let red = 0;
    let green = 0;
    let blue = 0;
    for (let row = 0; row < rows; row++) {
      for (let at = 3 * (row * width + first), end = at + 3 * columns; at < end; at += 3) {
        red += band[at] as number;
        green += band[at + 1] as number;
        blue += band[at + 2] as number;
      }
    }
    // Storing drops the fraction, so the half makes it round.
    const share = 1 / (rows * columns);
    rgb[3 * column] = red * share + 0.5;
    rgb[3 * column + 1] = green * share + 0.5;
    rgb[3 * column + 2] = blue * share + 0.5;
  }
}

/** Where part number `index` starts, when `length` pixels are cut into `parts`. */
const startOf = (index: number, parts: number, length: number) => Math.floor((index * length) / parts);
