import { pipeline } from 'node:stream';
import { createDeflate } from 'node:zlib';
import { DPI, type Page } from '../pixel-stream.ts';
import { PdfObjects } from './objects.ts';
import { TextLayer, type Word } from './text-layer.ts';

const POINTS_PER_PIXEL = 72 / DPI;

export interface PdfPage extends Page {
  /** Called once the pixels have been read. */
  words?: () => Promise<Word[]>;
}

const points = (pixels: number) => (pixels * POINTS_PER_PIXEL).toFixed(2);

// The stream that is returned fails if `pixels` does, so the callback has nothing to add.
const deflated = (pixels: Page['pixels']) => pipeline(pixels, createDeflate({ chunkSize: 64 * 1024 }), () => {});

/** A PDF of nothing but pictures and invisible text. It has no metadata, so equal pages give equal bytes. */
export async function* writePdf(pages: AsyncIterable<PdfPage>): AsyncGenerator<Uint8Array> {
  const pdf = new PdfObjects();
  const [catalog, tree] = [pdf.reserve(), pdf.reserve()];
  const kids: string[] = [];
  let text: TextLayer | undefined;
  yield pdf.header();
  for await (const { width, height, pixels, words } of pages) {
    const [page, picture, contents] = [pdf.reserve(), pdf.reserve(), pdf.reserve()];
    const format = `/Subtype /Image /Width ${width} /Height ${height} /ColorSpace /DeviceRGB /BitsPerComponent 8`;
    yield* pdf.longStream(picture, deflated(pixels), `/Type /XObject ${format}`);

    const resources = [`/XObject << /Picture ${picture} 0 R >>`];
    const drawing = [
      `${POINTS_PER_PIXEL} 0 0 ${POINTS_PER_PIXEL} 0 0 cm q ${width} 0 0 ${height} 0 0 cm /Picture Do Q`,
    ];
    if (words) {
      text ??= new TextLayer(pdf);
      resources.push(`/Font << /Text ${text.font} 0 R >>`);
      drawing.push(text.draw(await words(), height));
    }
    yield pdf.stream(contents, drawing.join('\n'));
    yield pdf.object(
      page,
      `<< /Type /Page /Parent ${tree} 0 R /MediaBox [0 0 ${points(width)} ${points(height)}]
/Resources << ${resources.join(' ')} >> /Contents ${contents} 0 R >>`,
    );
    kids.push(`${page} 0 R`);
  }
  if (text) yield* text.finish();
  yield pdf.object(tree, `<< /Type /Pages /Count ${kids.length} /Kids [\n${kids.join('\n')}\n] >>`);
  yield pdf.object(catalog, `<< /Type /Catalog /Pages ${tree} 0 R >>`);
  yield pdf.trailer(catalog);
}
