import type { Context } from '../io/context.ts';
import type { ImageOptions } from '../trust/config/options.ts';
import type { Tools } from './convert.ts';
import { openImage } from './images.ts';
import { openOcr } from './ocr.ts';
import { SandboxPool } from './sandbox-pool.ts';

/** `image` defaults to the table `doc-to-pixels`. */
export interface ToolImages extends ImageOptions {
  /** Like `image`, for OCR. Default: the table `ocr`. The other trust options hold for both images. */
  ocrImage?: string;
  /** Like `name`, for OCR. */
  ocrName?: string;
}

/** Verifies the converter's image, and with `ocr` that image too. `timeout` is the seconds that OCR has to start. */
export async function openTools(
  { ocrImage, ocrName, ...trust }: ToolImages,
  { ocr, warm, timeout }: { ocr: boolean; warm: number; timeout: number },
  context: Context,
): Promise<Tools> {
  const pool = new SandboxPool(await openImage('doc-to-pixels', trust, context), warm);
  if (!ocr) return { pool, ocr: undefined };
  const sandbox = await openImage('ocr', { ...trust, image: ocrImage, name: ocrName }, context);
  return { pool, ocr: await openOcr(sandbox, timeout * 1000) };
}
