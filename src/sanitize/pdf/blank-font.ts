// The smallest TrueType font that readers accept. The text layer is never drawn, so one box serves for every letter.
import { uint16s } from '../pixel-stream.ts';

export const EM = 1000;
export const GLYPH_WIDTH = 500;

const VERSION = [1, 0];
const BOX = [0, 0, GLYPH_WIDTH, EM];
const zeros = (count: number) => new Array<number>(count).fill(0);
const minus = (value: number) => 0x10000 - value;

// One contour of four points, all on the curve: their steps across, then their steps up.
const GLYPH = [1, ...BOX, 3, 0, 0x0101, 0x0101, 0, 0, GLYPH_WIDTH, 0, 0, EM, 0, minus(EM), 0];

// In 16-bit words, in the order of the tags. Glyph 0 is empty, and glyph 1 is the box.
const TABLES = {
  glyf: GLYPH,
  head: [...VERSION, ...VERSION, 0, 0, 0x5f0f, 0x3cf5, 3, EM, ...zeros(8), ...BOX, 0, 8, 2, 0, 0, 0],
  hhea: [...VERSION, EM, 0, 0, GLYPH_WIDTH, 0, 0, GLYPH_WIDTH, 1, ...zeros(7), 2],
  hmtx: [GLYPH_WIDTH, 0, GLYPH_WIDTH, 0],
  loca: [0, 0, GLYPH.length, 0],
  maxp: [...VERSION, 2, 4, 1, 0, 0, 1, ...zeros(8)],
};

export function blankFont(): Buffer {
  const tables = Object.entries(TABLES);
  let offset = 12 + 16 * tables.length;
  const directory = tables.map(([tag, words]) => {
    const checksum = words.reduce((sum, word, index) => (sum + word * (index % 2 ? 1 : 0x10000)) % 2 ** 32, 0);
    const entry = [Buffer.from(tag), uint16s(checksum >>> 16, checksum & 0xffff, 0, offset, 0, 2 * words.length)];
    offset += 2 * words.length;
    return entry;
  });
  const header = uint16s(...VERSION, tables.length, 64, 2, 16 * tables.length - 64);
  return Buffer.concat([header, ...directory.flat(), ...tables.map(([, words]) => uint16s(...words))]);
}
