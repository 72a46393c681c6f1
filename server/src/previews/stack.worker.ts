// Scales previews to one width, and puts them one below the other. They are JPEGs that a worker of ours encoded.
import { parentPort, workerData } from 'node:worker_threads';
import jpeg from 'jpeg-js';

const MAX_PIXELS = 16_000_000;
const MAX_JPEG_HEIGHT = 65_500;
const QUALITY = 80;

/** The source pixels that one pixel of the target covers, along one axis. At least one. */
function span(index: number, scale: number, size: number): [number, number] {
  const start = Math.min(Math.floor(index * scale), size - 1);
  return [start, Math.min(Math.max(start + 1, Math.floor((index + 1) * scale)), size)];
}

/** Each new pixel is the mean of those it covers. Rows past `maxHeight` are cut off. */
function scaled(preview: Uint8Array, width: number, maxHeight: number): Buffer {
  const source = jpeg.decode(preview, { useTArray: true });
  const scale = source.width / width;
  const height = Math.min(Math.max(1, Math.round(source.height / scale)), maxHeight);
  const target = Buffer.alloc(width * height * 4, 255);
  const columns = Array.from({ length: width }, (_, x) => span(x, scale, source.width));
  for (let y = 0, at = 0; y < height; y++) {
    const [top, bottom] = span(y, scale, source.height);
    for (const [left, right] of columns) {
      for (let channel = 0; channel < 3; channel++) {
        let sum = 0;
        for (let row = top; row < bottom; row++) {
          for (let column = left; column < right; column++) {
            sum += source.data[(row * source.width + column) * 4 + channel] ?? 0;
          }
        }
        target[at + channel] = sum / ((bottom - top) * (right - left));
      }
      at += 4;
    }
  }
  return target;
}

const { previews, width } = workerData as { previews: Uint8Array[]; width: number };
const maxHeight = Math.min(Math.floor(MAX_PIXELS / width), MAX_JPEG_HEIGHT);
const parts: Buffer[] = [];
let height = 0;
for (const preview of previews) {
  if (height === maxHeight) break;
  const part = scaled(preview, width, maxHeight - height);
  parts.push(part);
  height += part.length / (width * 4);
}
parentPort?.postMessage(jpeg.encode({ data: Buffer.concat(parts), width, height }, QUALITY).data);
