import { allCommands, type CommandNode } from '../command-tree.ts';

/** Single quotes mean the same in bash and zsh. */
export const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;

export const nameOf = ({ path }: CommandNode) => path.at(-1) ?? '';

/** The scripts know the command so far by this name, such as `/image/upgrade`. */
export const keyOf = ({ path }: CommandNode) => path.map((word) => `/${word}`).join('');

/** For each command, the keys that a typed word may give, and the key that they stand for. */
export function stepsIn(root: CommandNode): { typed: string[]; key: string }[] {
  return allCommands(root).flatMap((parent) =>
    parent.subcommands.map((child) => {
      const names = [nameOf(child), ...(child.alias ? [child.alias] : [])];
      return { typed: names.map((name) => `${keyOf(parent)}/${name}`), key: keyOf(child) };
    }),
  );
}

/** What may follow a command, other than flags and files. */
export function wordsAfter({ subcommands, arguments: [first] }: CommandNode): [word: string, description: string][] {
  const choices = first?.choices.map((choice): [string, string] => [choice, first.description]) ?? [];
  return [...subcommands.map((child): [string, string] => [nameOf(child), child.summary]), ...choices];
}

/** The lines of a `case` that move `$at` one command down, for bash and zsh. */
export const caseSteps = (root: CommandNode) =>
  stepsIn(root)
    .map(({ typed, key }) => `      ${typed.join('|')}) at=${key} ;;`)
    .join('\n');
