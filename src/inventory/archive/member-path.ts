// The rules that keep an archive's members inside their folder.
import { refused } from '../../io/errors.ts';

const partsOf = (path: string) => path.split('/').filter((part) => part !== '' && part !== '.');

/** Windows also reads `\` as a separator and `C:` as a drive. The same archive is refused on every system. */
const isAbsolute = (path: string) => /^([/\\]|[a-z]:)/i.test(path);
const climbs = (path: string) => path.split(/[/\\]/).includes('..');

export const unsafeMember = (label: string, problem: string) =>
  refused('UNSAFE_ARCHIVE', `${label} is unsafe to extract: ${problem}`, {
    hint: 'Tell its publisher. A link, a pipe or a device can be left out with `extract.globs`.',
  });

/** The member's path below the folder, without `./`. */
export function memberPath(name: string, label: string): string {
  if (isAbsolute(name) || climbs(name) || name.includes('\0')) throw unsafeMember(label, `${name} leaves its folder`);
  return partsOf(name).join('/');
}

/**
 * Where a symbolic link points, as a path in the archive, and the target to give it. `..` after another link could end
 * anywhere, so it is refused there. After a folder it is resolved here, since that folder may not be extracted.
 */
export function linkedPath(path: string, target: string, label: string, isLink: (path: string) => boolean) {
  const leaves = () => unsafeMember(label, `the link ${path} leaves its folder for ${target}`);
  if (!target || isAbsolute(target) || target.includes('\0')) throw leaves();
  const [folder, below] = [partsOf(path).slice(0, -1), [] as string[]];
  let [ups, isDirect] = ['', true];
  for (const part of partsOf(target)) {
    if (part !== '..') {
      if (climbs(part)) throw leaves();
      below.push(part);
    } else if (below.length > 0) {
      if (below.some((_part, index) => isLink([...folder, ...below.slice(0, index + 1)].join('/')))) throw leaves();
      below.pop();
      isDirect = false;
    } else {
      if (folder.pop() === undefined) throw leaves();
      ups += '../';
    }
  }
  return { targetPath: [...folder, ...below].join('/'), target: isDirect ? target : ups + below.join('/') || '.' };
}
