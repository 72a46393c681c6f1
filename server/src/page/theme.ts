// The page's own files, and an operator's theme. All are read once, so no request names a path on the disk.
import { readdir, readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { invalid, messageOf } from '../errors.ts';
import { decodeText } from '../text.ts';
import { Html } from './html.ts';

const TYPES: Record<string, string> = {
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
  '.png': 'image/png',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.gif': 'image/gif',
  '.avif': 'image/avif',
  '.ico': 'image/x-icon',
  '.webp': 'image/webp',
  '.woff2': 'font/woff2',
};

export type Assets = Map<string, { type: string; bytes: Buffer }>;

export interface Theme {
  header?: Html;
  footer?: Html;
  assets: Assets;
}

export async function readAssets(folder: string): Promise<Assets> {
  const assets: Assets = new Map();
  for (const name of await readdir(folder)) {
    const type = TYPES[extname(name).toLowerCase()];
    if (type) assets.set(name, { type, bytes: await readFile(join(folder, name)) });
  }
  return assets;
}

export async function readTheme(folder: string | undefined): Promise<Theme> {
  if (!folder) return { assets: new Map() };
  try {
    const names = await readdir(folder);
    const part = async (name: string) =>
      names.includes(name) ? new Html(decodeText(await readFile(join(folder, name)))) : undefined;
    return { header: await part('header.html'), footer: await part('footer.html'), assets: await readAssets(folder) };
  } catch (error) {
    throw invalid('BAD_PATH', `the theme cannot be read: ${messageOf(error)}`);
  }
}
