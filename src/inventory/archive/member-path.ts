// The rules that keep an archive's members inside their folder.
import { refused } from '../../io/errors.ts';

const partsOf = (path: string) => path.split('/').filter((part) => part !== '' && part !== '.');

/** Windows also reads `\` as a separator and `C:` as a drive. The same archive is refused on every system. */
const isAbsolute = (path: string) => /^([/\\]|[a-z]:)/i.test(path);
const climbs = (path: string) => path.split(/[/\\]/).includes('..');

export const unsafeMember = (label: string, problem: string) =>
  refused('UNSAFE_ARCHIVE', `${label} is unsafe to extract: ${problem}`, { hint: 'Tell its publisher.' });

/** The member's path below the folder, without `./`. */
export function memberPath(name: string, label: string): string {
  if (isAbsolute(name) || climbs(name) || name.includes('\0')) throw unsafeMember(label, `${name} leaves its folder`);
  return partsOf(name).join('/');
}

/**
 * The path that a symbolic link points to. `..` may only lead its target: later on it could follow another link, and
 * then the text no longer tells where it ends.
 */
export function linkedPath(path: string, target: string, label: string): string {
  const [folder, parts] = [partsOf(path).slice(0, -1), partsOf(target)];
  while (parts[0] === '..' && folder.pop() !== undefined) parts.shift();
  if (!target || isAbsolute(target) || target.includes('\0') || parts.some(climbs)) {
    throw unsafeMember(label, `the link ${path} leaves its folder for ${target}`);
  }
  return [...folder, ...parts].join('/');
}
