// Every command with its arguments and flags, for what is generated from them: completions and the reference.
import { Command } from 'commander';
import { COMMAND_GROUPS, type CommandEntry } from './command-table.ts';
import { addCommonFlags } from './flags.ts';

export interface FlagNode {
  /** As in the help, such as `-o, --output <file>`. */
  usage: string;
  long: string;
  short?: string | undefined;
  takesValue: boolean;
  choices: string[];
  description: string;
  isCommon: boolean;
}

export interface CommandNode {
  /** The words that lead to it, with its own name last. Empty for sandseal itself. */
  path: string[];
  alias?: string | undefined;
  summary: string;
  arguments: { usage: string; choices: string[]; description: string }[];
  flags: FlagNode[];
  subcommands: CommandNode[];
}

function argumentsOf({ registeredArguments }: Command): CommandNode['arguments'] {
  return registeredArguments.map((argument) => {
    const name = `${argument.name()}${argument.variadic ? '...' : ''}`;
    const { required, argChoices: choices = [], description } = argument;
    return { usage: required ? `<${name}>` : `[${name}]`, choices, description };
  });
}

async function nodeOf(
  { alias, summary, load, subcommands = [] }: Omit<CommandEntry, 'name'>,
  path: string[],
): Promise<CommandNode> {
  const command = new Command();
  (await load?.())?.define(command);
  const ownFlags = command.options.length;
  addCommonFlags(command);
  const flags = command.options.flatMap(
    ({ flags: usage, long, short, required, argChoices, description, hidden }, position) => {
      const flag = {
        usage,
        short,
        takesValue: required,
        choices: argChoices ?? [],
        description,
        isCommon: position >= ownFlags,
      };
      return hidden || !long ? [] : [{ ...flag, long }];
    },
  );
  const below = await Promise.all(subcommands.map((entry) => nodeOf(entry, [...path, entry.name])));
  return { path, alias, summary, arguments: argumentsOf(command), flags, subcommands: below };
}

/** This loads the code of every command. */
export const commandTree = () => nodeOf({ summary: '', subcommands: Object.values(COMMAND_GROUPS).flat() }, []);

export const allCommands = (node: CommandNode): CommandNode[] => [node, ...node.subcommands.flatMap(allCommands)];
