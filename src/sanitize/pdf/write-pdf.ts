import { DPI, type Page } from '../pixel-stream.ts';
import { PdfObjects } from './objects.ts';
import { writeLossless, writeSmallest } from './pictures.ts';
import { TextLayer, type Word } from './text-layer.ts';

const POINTS_PER_PIXEL = 72 / DPI;

/** What OCR found on a page. */
export interface PageText {
  /** The degrees, clockwise, that bring the page upright. The words are placed on the upright page. */
  turn: 0 | 90 | 180 | 270;
  words: Word[];
}

export interface PdfPage extends Page {
  /** Called once the pixels have been read. */
  text?: () => Promise<PageText>;
}

const points = (pixels: number) => (pixels * POINTS_PER_PIXEL).toFixed(2);

/** The size of the upright page, and the operator that turns the picture onto it. */
function upright({ width, height }: Page, turn: PageText['turn']) {
  return {
    0: { width, height, operator: '' },
    90: { width: height, height: width, operator: `0 -1 1 0 0 ${width} cm ` },
    180: { width, height, operator: `-1 0 0 -1 ${width} ${height} cm ` },
    270: { width: height, height: width, operator: `0 1 -1 0 ${height} 0 cm ` },
  }[turn];
}

/** A PDF of nothing but pictures and invisible text. It has no metadata, so equal pages give equal bytes. */
export async function* writePdf(pages: AsyncIterable<PdfPage>, { lossy = false } = {}): AsyncGenerator<Uint8Array> {
  const pdf = new PdfObjects();
  const [catalog, tree] = [pdf.reserve(), pdf.reserve()];
  const kids: string[] = [];
  let text: TextLayer | undefined;
  yield pdf.header();
  for await (const source of pages) {
    const [page, contents] = [pdf.reserve(), pdf.reserve()];
    const bands = yield* (lossy ? writeSmallest : writeLossless)(pdf, source);
    const found = await source.text?.();
    const { width, height, operator } = upright(source, found?.turn ?? 0);

    const pictures: string[] = [];
    const drawing = [`${POINTS_PER_PIXEL} 0 0 ${POINTS_PER_PIXEL} 0 0 cm`];
    for (const band of bands) {
      const [name, bottom] = [`/Picture${band.top || ''}`, source.height - band.top - band.height];
      pictures.push(`${name} ${band.id} 0 R`);
      drawing.push(`q ${operator}${source.width} 0 0 ${band.height} 0 ${bottom} cm ${name} Do Q`);
    }
    const resources = [`/XObject << ${pictures.join(' ')} >>`];
    if (found) {
      text ??= new TextLayer(pdf);
      resources.push(`/Font << /Text ${text.font} 0 R >>`);
      drawing.push(text.draw(found.words, height));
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
