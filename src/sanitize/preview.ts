import { ByteReader } from '../io/byte-reader.ts';
import { encodeJpeg } from './jpeg.ts';
import type { Page } from './pixel-stream.ts';

const QUALITY = 80;

/** A small copy of a page, made while its pixels pass by. Each of its pixels is the mean of those that it covers. */
export class Preview {
  readonly #page: Page;
  readonly #width: number;
  readonly #height: number;
  readonly #rgb: Uint8Array;

  /** A page that is narrower than `width` keeps its size. */
  constructor(page: Page, width: number) {
    this.#page = page;
    this.#width = Math.min(width, page.width);
    this.#height = Math.max(1, Math.round((page.height * this.#width) / page.width));
    this.#rgb = new Uint8Array(3 * this.#width * this.#height);
  }

  /** The page's pixels, unchanged. */
  async *watch(): AsyncGenerator<Uint8Array> {
    const { width, height, pixels } = this.#page;
    const reader = new ByteReader(pixels, 'the pixel stream');
    for (let row = 0; row < this.#height; row++) {
      const rows = startOf(row + 1, this.#height, height) - startOf(row, this.#height, height);
      const sums = new Uint32Array(3 * width);
      for (let done = 0; done < rows; done++) {
        const line = await reader.read(3 * width);
        for (let at = 0; at < line.length; at++) sums[at] = (sums[at] as number) + (line[at] as number);
        yield line;
      }
      this.#setRow(row, sums, rows);
    }
  }

  /** Call it once the pixels have passed. */
  toJpeg(): Promise<Buffer> {
    return encodeJpeg(this.#rgb, this.#width, this.#height, QUALITY);
  }

  #setRow(row: number, sums: Uint32Array, rows: number): void {
    for (let column = 0; column < this.#width; column++) {
      const first = startOf(column, this.#width, this.#page.width);
      const end = startOf(column + 1, this.#width, this.#page.width);
      for (let colour = 0; colour < 3; colour++) {
        let sum = 0;
        for (let x = first; x < end; x++) sum += sums[3 * x + colour] as number;
        this.#rgb[3 * (row * this.#width + column) + colour] = Math.round(sum / (rows * (end - first)));
      }
    }
  }
}

/** Where part number `index` starts, when `length` pixels are cut into `parts`. */
const startOf = (index: number, parts: number, length: number) => Math.floor((index * length) / parts);
