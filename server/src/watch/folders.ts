import { numbered } from './names.ts';
import { type Path, type Share, ShareError } from './share.ts';

const MAX_NUMBER = 10_000;

/** Calls `attempt` with 1, 2, 3 and so on, until it returns something. */
export async function firstFree<Result>(attempt: (number: number) => Promise<Result | undefined>): Promise<Result> {
  for (let number = 1; number <= MAX_NUMBER; number++) {
    const result = await attempt(number);
    if (result !== undefined) return result;
  }
  throw new ShareError('SHARE_FAILED', `more than ${MAX_NUMBER.toLocaleString('en')} files have the same name`);
}

async function becomesFolder(share: Share, path: Path): Promise<boolean> {
  const found = await share.stat(path);
  if (found) return found.kind === 'folder';
  return (await share.makeFolder(path)) || (await share.stat(path))?.kind === 'folder';
}

/**
 * Makes one of the bot's own folders and, below it, folders with the user's names. Returns the whole path, in which
 * a user's name has a number if a file already had that name.
 */
export async function makeFolders(share: Share, own: Path, names: Path = []): Promise<Path> {
  for (let length = 1; length <= own.length; length++) {
    const folder = own.slice(0, length);
    if (await becomesFolder(share, folder)) continue;
    throw new ShareError('SHARE_FAILED', `${folder.join('/')} is a file or a link, and must be a folder`);
  }
  let folder = own;
  for (const name of names) {
    folder = await firstFree(async (number) => {
      const path = [...folder, numbered(name, number)];
      return (await becomesFolder(share, path)) ? path : undefined;
    });
  }
  return folder;
}
