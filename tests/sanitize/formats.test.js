import fc from 'fast-check';
import { decode } from 'jpeg-js';
import { expect, test } from 'vitest';
import { ByteReader } from '../../src/io/byte-reader.ts';
import { collect } from '../../src/io/streams.ts';
import { parseMetadata } from '../../src/sanitize/metadata.ts';
import { readAnswer } from '../../src/sanitize/ocr.ts';
import { writePdf } from '../../src/sanitize/pdf/write-pdf.ts';
import { readPages, uint16s } from '../../src/sanitize/pixel-stream.ts';
import { Preview } from '../../src/sanitize/preview.ts';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { readPdf } from './read-pdf.js';

const side = fc.integer({ min: 1, max: 9 });
const page = fc.tuple(side, side).chain(([width, height]) => {
  const length = 3 * width * height;
  const pixels = fc.uint8Array({ minLength: length, maxLength: length });
  return pixels.map((bytes) => ({ width, height, pixels: Buffer.from(bytes) }));
});
const pages = fc.array(page, { minLength: 1, maxLength: 5 });

const encode = (all) =>
  Buffer.concat([uint16s(all.length), ...all.flatMap(({ width, height, pixels }) => [uint16s(width, height), pixels])]);
const toPdf = (source) => collect(writePdf(source), Infinity, 'the PDF');

function* inChunks(bytes, size) {
  for (let offset = 0; offset < bytes.length; offset += size) yield bytes.subarray(offset, offset + size);
}

test('the PDF holds exactly the pixels of the stream, however that is cut into chunks', async () => {
  const property = fc.asyncProperty(pages, fc.integer({ min: 1, max: 300 }), async (all, size) => {
    expect(readPdf(await toPdf(readPages(inChunks(encode(all), size))))).toMatchObject(all);
  });
  await fc.assert(property, fuzzOptions(100));
});

test('no prefix of a stream and no extension of one is accepted', async () => {
  const property = fc.asyncProperty(pages, fc.nat(), fc.uint8Array({ minLength: 1 }), async (all, cut, extra) => {
    const bytes = encode(all);
    await expect(toPdf(readPages([bytes.subarray(0, cut % bytes.length)]))).rejects.toThrow(/truncated/);
    await expect(toPdf(readPages([bytes, extra]))).rejects.toThrow(/goes on after/);
  });
  await fc.assert(property, fuzzOptions(100));
});

test('the limits themselves are allowed', async () => {
  const line = Buffer.alloc(30_000);
  const sides = [uint16s(2, 10_000, 1), line, uint16s(1, 10_000), line];
  expect(readPdf(await toPdf(readPages(sides))).map(({ points }) => points)).toEqual([
    [4800, 0.48],
    [0.48, 4800],
  ]);
  expect((await readPages([uint16s(10_000, 1, 1)]).next()).value.count).toBe(10_000);
});

test('a lossy PDF has JPEG where that is smaller, and is otherwise exact', async () => {
  const [width, height] = [200, 100];
  const shade = (_, at) => 128 + 100 * Math.sin(Math.floor(at / 3) / 31.83 + at / 9000) + ((at * at) % 7);
  const [photo, plain] = [Buffer.from(Array.from({ length: 3 * width * height }, shade)), Buffer.alloc(60_000, 255)];
  const stream = encode([photo, plain].map((pixels) => ({ width, height, pixels })));
  const pdf = await collect(writePdf(readPages(inChunks(stream, 777)), { lossy: true }), Infinity, 'the PDF');
  const [first, second] = readPdf(pdf);
  const { data } = decode(first.pixels, { formatAsRGBA: false });
  expect(photo.reduce((sum, value, at) => sum + Math.abs(value - data[at]), 0) / photo.length).toBeLessThan(4);
  expect(second.pixels).toEqual(plain);
  expect(pdf.length).toBeLessThan((await toPdf(readPages([stream]))).length);
});

test('a preview leaves the pixels as they are, whatever the sizes', async () => {
  const property = fc.asyncProperty(page, side, async ({ width, height, pixels }, wanted) => {
    const preview = new Preview({ width, height, pixels: inChunks(pixels, 5) }, wanted);
    expect(await collect(preview.watch(), Infinity, 'the page')).toEqual(pixels);
    expect(decode(await preview.toJpeg()).width).toBe(Math.min(width, wanted));
  });
  await fc.assert(property, fuzzOptions(15));
});

test('each pixel of a preview is the mean of those that it covers, however the stream is cut', async () => {
  // Four blocks of 32 by 32, in which rows and columns take turns to be lighter and darker than the block's colour.
  const colours = [40, 90, 150, 210];
  const pixels = Buffer.alloc(3 * 64 * 64).map((_, at) => {
    const [x, y] = [Math.floor(at / 3) % 64, Math.floor(at / 3 / 64)];
    return colours[2 * (y >> 5) + (x >> 5)] + (x % 4 ? 5 : -15) + (y % 4 ? -7 : 21);
  });
  for (const size of [1, 7, 192, 1000, pixels.length]) {
    const preview = new Preview({ width: 64, height: 64, pixels: inChunks(pixels, size) }, 16);
    await collect(preview.watch(), Infinity, 'the page');
    const { data } = decode(await preview.toJpeg());
    const corners = [0, 15, 240, 255].map((pixel) => data[4 * pixel]);
    expect(corners).toEqual(colours.map((colour) => expect.closeTo(colour, -0.5)));
  }
});

const withWords = (texts) => {
  const words = texts.map((text) => ({ text, left: 0, top: 0, width: 1, height: 1 }));
  const text = async () => ({ turn: 0, words });
  return toPdf([{ width: 1, height: 1, pixels: [Buffer.alloc(3)], text }]).then((pdf) => readPdf(pdf)[0].words);
};

test('the text layer holds any words, PDF syntax included, as text', async () => {
  const awkward = [') Tj ET /JavaScript', 'endstream', 'Größe', '한국어', '𠮷野家', 'नमस्ते', '\ud800'];
  const many = Array.from({ length: 250 }, (_, index) => String.fromCodePoint(0x4e00 + index));
  expect(await withWords([...awkward, ...many])).toEqual([...awkward, ...many]);
});

test('right-to-left words are laid down from their last letter, and their numbers as they are', async () => {
  expect(await withWords(['שלום', 'ב2026', '٢٠٢٦'])).toEqual(['םולש', '2026ב', '٢٠٢٦']);
});

test('damaged output of any sandbox gives only typed errors', async () => {
  const stream = encode([1, 2, 3].map((width) => ({ width, height: 1, pixels: Buffer.alloc(3 * width) })));
  await assertOnlyTypedErrors(fc.oneof(mutationsOf(stream), fc.uint8Array()), (bytes) => toPdf(readPages([bytes])));

  const words = Buffer.from('[{"text":"a","left":1,"top":2,"width":3,"height":4}]');
  const answer = Buffer.concat([uint16s(0, words.length), words]);
  await assertOnlyTypedErrors(mutationsOf(answer), (bytes) => readAnswer(new ByteReader([bytes], 'words'), 1));

  const analysis = Buffer.from('{"primary":{"PDF:Title":["a"]},"embeds":{"Doc1":{"a":1}},"signed":false}');
  await assertOnlyTypedErrors(mutationsOf(analysis), parseMetadata);
});
