// A page's pixels as the image objects of a PDF.
import { pipeline } from 'node:stream';
import { promisify } from 'node:util';
import { createDeflate, deflate } from 'node:zlib';
import { ByteReader } from '../../io/byte-reader.ts';
import { encodeJpeg } from '../jpeg.ts';
import type { Page } from '../pixel-stream.ts';
import type { PdfObjects } from './objects.ts';

const JPEG_QUALITY = 75;
/** The JPEG encoder needs its whole input at once, so a larger page is cut into bands. A phone's photo fits in one. */
const MAX_BAND_PIXELS = 16_000_000;
/** JPEG needs nearly this much for an empty page, so below it the encoder is not worth starting. */
const SMALL_BYTES_PER_PIXEL = 0.04;

/** Some rows of a page, across its whole width. */
export interface Band {
  id: number;
  top: number;
  height: number;
}

export type PictureWriter = (pdf: PdfObjects, page: Page) => AsyncGenerator<Uint8Array, Band[]>;

const formatOf = (width: number, height: number, filter: string) =>
  `/Type /XObject /Subtype /Image /Width ${width} /Height ${height} /ColorSpace /DeviceRGB /BitsPerComponent 8 /Filter /${filter}`;

export const writeLossless: PictureWriter = async function* (pdf, { width, height, pixels }) {
  const id = pdf.reserve();
  // The stream that is returned fails if `pixels` does, so the callback has nothing to add.
  const deflated = pipeline(pixels, createDeflate({ chunkSize: 64 * 1024 }), () => {});
  yield* pdf.longStream(id, deflated, formatOf(width, height, 'FlateDecode'));
  return [{ id, top: 0, height }];
};

/** Takes JPEG only where it is smaller. A page of plain text is usually smaller without loss. */
export const writeSmallest: PictureWriter = async function* (pdf, page) {
  const { width } = page;
  const reader = new ByteReader(page.pixels, 'the pixel stream');
  const mostRows = Math.floor(MAX_BAND_PIXELS / width);
  const bands: Band[] = [];
  for (let top = 0; top < page.height; top += mostRows) {
    const [id, height] = [pdf.reserve(), Math.min(mostRows, page.height - top)];
    const rgb = await reader.read(3 * width * height);
    const deflated = await promisify(deflate)(rgb);
    const isSmall = deflated.length < SMALL_BYTES_PER_PIXEL * width * height;
    const jpeg = isSmall ? undefined : await encodeJpeg(rgb, width, height, JPEG_QUALITY);
    if (jpeg && jpeg.length < deflated.length) yield* pdf.longStream(id, [jpeg], formatOf(width, height, 'DCTDecode'));
    else yield* pdf.longStream(id, [deflated], formatOf(width, height, 'FlateDecode'));
    bands.push({ id, top, height });
  }
  await reader.drain();
  return bands;
};
