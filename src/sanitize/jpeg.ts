/** Encodes rows of RGB. The encoder is loaded at its first use, since most conversions need none. */
export async function encodeJpeg(rgb: Uint8Array, width: number, height: number, quality: number): Promise<Buffer> {
  const { encode } = await import('jpeg-js');
  const data = Buffer.alloc(4 * width * height);
  for (let from = 0, to = 0; from < rgb.length; from += 3, to += 4) {
    data[to] = rgb[from] as number;
    data[to + 1] = rgb[from + 1] as number;
    data[to + 2] = rgb[from + 2] as number;
  }
  return encode({ data, width, height }, quality).data;
}
