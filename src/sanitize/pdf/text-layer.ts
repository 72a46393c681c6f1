import { blankFont, EM, GLYPH_WIDTH } from './blank-font.ts';
import type { PdfObjects } from './objects.ts';

/** In pixels, from the top left corner. */
export interface Word {
  text: string;
  left: number;
  top: number;
  width: number;
  height: number;
}

const MAX_CODE = 0xffff;
const MAPPINGS_PER_BLOCK = 100;
const RIGHT_TO_LEFT = /(?=\p{L})[\p{Script=Arabic}\p{Script=Hebrew}\p{Script=Syriac}\p{Script=Thaana}]/u;
const DIGITS_OR_CHARACTER = /\p{Nd}+|./gsu;

const hex = (code: number) => code.toString(16).padStart(4, '0');
const utf16 = (text: string) => Buffer.from(text, 'utf16le').swap16().toString('hex');

/** A PDF stores right-to-left text in visual order, and readers reverse it. Numbers run left to right in any script. */
function inVisualOrder(text: string): string {
  return RIGHT_TO_LEFT.test(text) ? (text.match(DIGITS_OR_CHARACTER) ?? []).reverse().join('') : text;
}

/** Invisible, searchable text in any script. The words reach the file only as numbers, so they cannot add syntax. */
export class TextLayer {
  readonly font: number;
  readonly #pdf: PdfObjects;
  readonly #codes = new Map<string, string>();

  constructor(pdf: PdfObjects) {
    this.#pdf = pdf;
    this.font = pdf.reserve();
  }

  /** Operators that stretch each word over its box, for a page measured in pixels whose font is `/Text`. */
  draw(words: Word[], pageHeight: number): string {
    const operators = words.map(({ text, left, top, width, height }) => {
      const codes = Array.from(inVisualOrder(text), (character) => this.#codeOf(character));
      const stretch = (width * EM) / (GLYPH_WIDTH * codes.length);
      // Without the space, some readers would join narrowly set words.
      const string = `<${codes.join('')}${this.#codeOf(' ')}>`;
      return `${stretch.toFixed(3)} 0 0 ${height} ${left} ${pageHeight - top - height} Tm ${string} Tj\n`;
    });
    return `BT 3 Tr /Text 1 Tf\n${operators.join('')}ET`;
  }

  /** The font's objects. They come last, when all the characters are known. */
  *finish(): Generator<Uint8Array> {
    const pdf = this.#pdf;
    const [glyphs, descriptor, file] = [pdf.reserve(), pdf.reserve(), pdf.reserve()];
    const [glyphMap, unicodeMap] = [pdf.reserve(), pdf.reserve()];
    const font = blankFont();
    yield pdf.object(
      this.font,
      `<< /Type /Font /Subtype /Type0 /BaseFont /Blank /Encoding /Identity-H
/DescendantFonts [${glyphs} 0 R] /ToUnicode ${unicodeMap} 0 R >>`,
    );
    yield pdf.object(
      glyphs,
      `<< /Type /Font /Subtype /CIDFontType2 /BaseFont /Blank /DW ${GLYPH_WIDTH} /FontDescriptor ${descriptor} 0 R
/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> /CIDToGIDMap ${glyphMap} 0 R >>`,
    );
    yield pdf.object(
      descriptor,
      `<< /Type /FontDescriptor /FontName /Blank /Flags 5 /FontBBox [0 0 ${GLYPH_WIDTH} ${EM}] /ItalicAngle 0
/Ascent ${EM} /Descent -1 /CapHeight ${EM} /StemV 80 /FontFile2 ${file} 0 R >>`,
    );
    yield pdf.stream(file, font, `/Length1 ${font.length}`);
    yield pdf.stream(glyphMap, Buffer.alloc(2 * (this.#codes.size + 1), '0001', 'hex'));
    yield pdf.stream(unicodeMap, this.#unicodeMap());
  }

  /** Characters get 16-bit codes in the order that they appear. No language has more characters than that allows. */
  #codeOf(character: string): string {
    if (!this.#codes.has(character) && this.#codes.size < MAX_CODE)
      this.#codes.set(character, hex(this.#codes.size + 1));
    return this.#codes.get(character) ?? hex(0);
  }

  #unicodeMap(): string {
    const mappings = Array.from(this.#codes, ([character, code]) => `<${code}> <${utf16(character)}>`);
    const blocks: string[] = [];
    while (mappings.length > 0) {
      const block = mappings.splice(0, MAPPINGS_PER_BLOCK);
      blocks.push(`${block.length} beginbfchar\n${block.join('\n')}\nendbfchar`);
    }
    return `/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def
/CMapName /Adobe-Identity-UCS def /CMapType 2 def
1 begincodespacerange <0000> <ffff> endcodespacerange
${blocks.join('\n')}
endcmap CMapName currentdict /CMap defineresource pop end end`;
  }
}
