import type { Context } from '../../io/context.ts';
import { digestStream } from '../../io/digest.ts';
import { invalid } from '../../io/errors.ts';
import { streamFile } from '../../io/files.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import { readTar } from '../../io/tar/read.ts';
import { badPath, cleanPath, type FileNode, MAX_FILES, nodeOf } from './tree.ts';

/** In the tar's order. Hard links share a node. */
export type TarFiles = Map<ByteString, FileNode>;

/** Lists and hashes the files of a plain tar on the host. Their contents point into it. `source` is named in errors. */
export async function listTar(file: string, origin: string, source: string, context: Context): Promise<TarFiles> {
  const files: TarFiles = new Map();
  for await (const { header, offset, body } of readTar(streamFile(file), source)) {
    context.signal?.throwIfAborted();
    if (files.size >= MAX_FILES) throw invalid('TOO_LARGE', `${source} has more than ${MAX_FILES} files`);
    const path = cleanPath(header.path, source);
    if (header.type === 'hardlink') {
      const target = files.get(cleanPath(header.linkTarget ?? '', source));
      if (!target || target.type === 'directory') throw badPath(source, path, 'is a hard link to none of its files');
      files.set(path, target);
    } else {
      const content = header.type === 'file' ? { file, offset, ...(await digestStream(body)) } : undefined;
      files.set(path, nodeOf(header, content, origin));
    }
  }
  return files;
}
