// Finds out what a lock must say about one file of a release.
import type { Context } from '../../io/context.ts';
import { hexOf, isDigest } from '../../io/digest.ts';
import { hasCode, refused } from '../../io/errors.ts';
import { type Asset, isSourceArchive } from '../config/asset.ts';
import type { GitHubRequest, ReleaseFile } from '../github.ts';
import type { LockedFile } from '../lock/lock-file.ts';
import {
  cachedPath,
  type Download,
  isCached,
  keep,
  privateRoute,
  publicRoute,
  sourceRoute,
  withDownload,
} from './cache.ts';
import { contentsChecksum } from './source-archive.ts';

export type Measured = Pick<LockedFile, 'checksum' | 'size' | 'api_url' | 'direct_url' | 'contents_checksum'>;

function measureSource(file: ReleaseFile, asset: Asset, isPrivate: boolean, context: Context): Promise<Measured> {
  let direct_url: string | undefined;
  const onAnswer = (from: URL) => {
    // The link to a private archive is a secret, and lasts five minutes.
    const isLasting = !isPrivate && !from.search && !from.username && from.href !== file.browser_download_url;
    direct_url = isLasting ? from.href : undefined;
  };
  return withDownload({ route: sourceRoute(file.browser_download_url), onAnswer }, context, async (download) => {
    const path = await keep(download, cachedPath(download.checksum, context));
    const contents_checksum = await contentsChecksum(path, file.name, asset, context);
    return { checksum: download.checksum, size: download.size, direct_url, contents_checksum };
  });
}

/** Older releases have no digest. Their size still gives away a cut download, or a login page in its place. */
function requireAsListed({ name, digest, size }: ReleaseFile, download: Download): void {
  const [listed, found] = isDigest(digest)
    ? [`the checksum ${hexOf(digest)}`, `the checksum ${download.checksum}`]
    : [`${size || download.size} bytes`, `${download.size} bytes`];
  if (listed === found) return;
  throw refused('DIGEST_MISMATCH', `GitHub lists ${name} with ${listed}, but the download has ${found}`, {
    hint: 'It was damaged or changed on its way. Try again.',
  });
}

function measureUpload(file: ReleaseFile, route: GitHubRequest, context: Context): Promise<Measured> {
  return withDownload({ route, size: file.size }, context, async (download) => {
    requireAsListed(file, download);
    await keep(download, cachedPath(download.checksum, context));
    return { checksum: download.checksum, size: download.size };
  });
}

export async function measureFile(
  file: ReleaseFile,
  asset: Asset,
  isPrivate: boolean | undefined,
  context: Context,
): Promise<Measured> {
  if (isSourceArchive(file.name)) return measureSource(file, asset, isPrivate === true, context);
  const api_url = isPrivate ? file.url : undefined;
  const isRouteKnown = isPrivate !== undefined;
  if (isRouteKnown && isDigest(file.digest) && (await isCached(hexOf(file.digest), context))) {
    return { checksum: hexOf(file.digest), size: file.size, api_url };
  }
  try {
    const route = api_url ? privateRoute(api_url) : publicRoute(file.browser_download_url);
    return { ...(await measureUpload(file, route, context)), api_url };
  } catch (error) {
    if (isRouteKnown || !file.url || !hasCode(error, 'NOT_FOUND', 'UNAUTHORIZED')) throw error;
    return measureFile(file, asset, true, context);
  }
}
