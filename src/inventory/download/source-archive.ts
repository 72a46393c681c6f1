// GitHub makes source archives on demand, and does not promise the same bytes twice. It does promise the same files.
import { type Context, debug } from '../../io/context.ts';
import { digestStream, sha256Hex } from '../../io/digest.ts';
import { refused, SandsealError } from '../../io/errors.ts';
import { readMembers } from '../archive/archive.ts';
import { type Asset, DEFAULT_MAX_UNPACKED_BYTES } from '../config/asset.ts';
import type { LockedFile } from '../lock/lock-file.ts';

/**
 * Covers all that extracting would keep: names, types, executable bits, link targets and contents. Undefined for what
 * cannot be read as an archive within the limits, which is then known by its bytes alone.
 */
export async function contentsChecksum(
  path: string,
  file: string,
  asset: Asset,
  context: Context,
): Promise<string | undefined> {
  const maxBytes = asset.extract?.max_size ?? DEFAULT_MAX_UNPACKED_BYTES;
  const [lines, folders, parents] = [[] as string[], new Set<string>(), new Set<string>()];
  try {
    for await (const member of readMembers({ path, label: file, isZip: file === '!zipball', maxBytes })) {
      context.signal?.throwIfAborted();
      const name = member.name.replace(/\/$/, '');
      for (const { index } of name.matchAll(/\//g)) parents.add(name.slice(0, index));
      if (member.type === 'directory') folders.add(name);
      else if (member.type !== 'file') lines.push(JSON.stringify([name, member.type, member.linkTarget]));
      else lines.push(JSON.stringify([name, 'file', member.isExecutable, (await digestStream(member.body)).digest]));
    }
  } catch (error) {
    if (!(error instanceof SandsealError)) throw error;
    debug(context, `cannot list the files of a source archive: ${error.message}`);
    return undefined;
  }
  // Whether a folder that holds something has an entry of its own is the packer's choice.
  const empty = [...folders].filter((name) => !parents.has(name)).map((name) => JSON.stringify([name, 'directory']));
  return sha256Hex([...lines, ...empty].sort().join('\n'));
}

type Bytes = Pick<LockedFile, 'checksum' | 'contents_checksum'>;

export const hasSameFiles = (locked: Bytes, served: Bytes) =>
  locked.contents_checksum !== undefined && locked.contents_checksum === served.contents_checksum;

/** The refusal of bytes that are not the locked ones. For a source archive it says whether the files changed too. */
export function changedBytes(locked: LockedFile, served: Bytes, isSource: boolean): SandsealError {
  const facts = `${locked.download_url} changed under version ${locked.version}: the lock has ${locked.checksum}, the download has ${served.checksum}`;
  const accept = '`sandseal inventory lock --accept-changed`';
  if (hasSameFiles(locked, served)) {
    const hint = `To pin the new bytes, run ${accept}.`;
    return refused('RECOMPRESSED', `${facts}. GitHub recompressed it: the files inside are the same`, { hint });
  }
  const inside = locked.contents_checksum
    ? '. The files inside changed'
    : '. The lock has no record of the files inside';
  return refused('DIGEST_MISMATCH', facts + (isSource ? inside : ''), {
    hint: `Ask its publisher why. If you trust the new bytes, run ${accept}.`,
  });
}
