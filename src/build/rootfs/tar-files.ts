import type { Context } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import { TarInPlace } from '../../io/tar/in-place.ts';
import { badPath, cleanPath, type FileNode, MAX_FILES, nodeOf } from './tree.ts';

/** In the tar's order. Hard links share a node. */
export type TarFiles = Map<ByteString, FileNode>;

/** Lists and hashes the files of a plain tar on the host. Their contents point into it. `source` is named in errors. */
export async function listTar(file: string, origin: string, source: string, context: Context): Promise<TarFiles> {
  const files: TarFiles = new Map();
  const tar = new TarInPlace(file, source);
  try {
    // Some writers leave out the end mark, and dpkg accepts that.
    while (!tar.atEnd) {
      const member = await tar.next();
      if (!member) break;
      context.signal?.throwIfAborted();
      if (files.size >= MAX_FILES) throw invalid('TOO_LARGE', `${source} has more than ${MAX_FILES} files`);
      const { header, offset } = member;
      const path = cleanPath(header.path, source);
      if (header.type === 'hardlink') {
        const target = files.get(cleanPath(header.linkTarget ?? '', source));
        if (!target || target.type === 'directory') throw badPath(source, path, 'is a hard link to none of its files');
        files.set(path, target);
      } else {
        const digest = header.type === 'file' ? await tar.digestOf(member) : undefined;
        files.set(path, nodeOf(header, digest && { file, offset, size: header.size, digest }, origin));
      }
    }
  } finally {
    tar.close();
  }
  return files;
}
