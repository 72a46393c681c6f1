// Downloads, each named by its own checksum and hashed again whenever it is used.
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type Context, cacheDir } from '../../io/context.ts';
import { Digester, hexOf } from '../../io/digest.ts';
import { withScratchDir, writeFileAtomic } from '../../io/files.ts';
import { resumableBody } from '../../io/http/download.ts';
import { displayUrl } from '../../io/http/response.ts';
import { renameWhenFree } from '../../io/rename.ts';
import { type Bytes, limitBytes, withProgress } from '../../io/streams.ts';
import { fileMatches } from '../../io/verified-file.ts';
import { type GitHubRequest, get } from '../github.ts';

/** GitHub itself takes no release asset above 2 GiB. */
const MAX_DOWNLOAD_BYTES = 4 * 1024 ** 3;

export const PARALLEL_DOWNLOADS = 6;

export const inventoryCache = (context: Context, ...parts: string[]) => join(cacheDir(context), 'inventory', ...parts);
export const cachedPath = (checksum: string, context: Context) => inventoryCache(context, 'sha256', checksum);
export const isCached = (checksum: string, context: Context) =>
  fileMatches(cachedPath(checksum, context), { digest: `sha256:${checksum}` });

export const publicRoute = (url: string): GitHubRequest => ({ url, withToken: false });
export const sourceRoute = (url: string): GitHubRequest => ({ url, withToken: true });
export const privateRoute = (url: string): GitHubRequest => ({
  url,
  withToken: true,
  headers: { accept: 'application/octet-stream' },
});

export interface Transfer {
  route: GitHubRequest;
  /** For the progress bar. */
  size?: number;
  onAnswer?: (from: URL) => void;
}

export function bytesOf({ route, size = 0, onAnswer }: Transfer, offset: number, context: Context): Bytes {
  const send = async (range: Record<string, string>) => {
    const response = await get({ ...route, headers: { ...route.headers, ...range } }, context);
    onAnswer?.(response.url);
    return response;
  };
  const label = displayUrl(new URL(route.url));
  const bytes = limitBytes(resumableBody(send, offset, context), MAX_DOWNLOAD_BYTES - offset, label);
  return withProgress(bytes, { label, total: size, done: offset }, context);
}

export interface Download {
  path: string;
  checksum: string;
  size: number;
}

/** For bytes whose checksum is not known beforehand. They are gone after `use`, unless it calls `keep`. */
export function withDownload<T>(
  transfer: Transfer,
  context: Context,
  use: (download: Download) => Promise<T>,
): Promise<T> {
  return withScratchDir(inventoryCache(context, 'tmp'), async (folder) => {
    const [path, digester] = [join(folder, 'download'), new Digester()];
    await writeFileAtomic(path, digester.through(bytesOf(transfer, 0, context)), { durable: false });
    return use({ path, checksum: hexOf(digester.digest), size: digester.size });
  });
}

export async function keep(download: Download, path: string): Promise<string> {
  await mkdir(dirname(path), { recursive: true });
  await renameWhenFree(download.path, path);
  return path;
}
