import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { type Context, cacheDir } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { download } from '../io/http/download.ts';
import { displayUrl } from '../io/http/response.ts';
import { mapParallel } from '../io/parallel.ts';
import { limitBytes } from '../io/streams.ts';
import { writeVerifiedFile } from '../io/verified-file.ts';
import type { Download } from './rootfs/spec-files.ts';
import type { ImageSpec } from './spec.ts';

export const MAX_DOWNLOAD_BYTES = 8_000_000_000;
const PARALLEL_DOWNLOADS = 4;

/** Takes each file from the cache, or downloads it into the cache. Either way its checksum is verified. */
export function fetchDownloads(requests: ImageSpec['download'], context: Context): Promise<Download[]> {
  return mapParallel(requests, PARALLEL_DOWNLOADS, async (request) => {
    const file = join(cacheDir(context), 'downloads', request.sha256);
    const digest: Digest = `sha256:${request.sha256}`;
    const label = displayUrl(new URL(request.url));
    const source = (offset: number) =>
      limitBytes(download({ url: request.url }, offset, context), MAX_DOWNLOAD_BYTES - offset, label);
    await writeVerifiedFile(file, { expected: { digest }, source, label, durable: false }, context);
    return { request, content: { file, offset: 0, size: (await stat(file)).size, digest } };
  });
}
