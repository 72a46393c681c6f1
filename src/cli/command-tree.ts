// Every command with its arguments and flags, for what is generated from them: completions and the reference.
import { Command } from 'commander';
import { COMMAND_GROUPS, type CommandEntry } from './command-table.ts';
import { addCommonFlags, COMMON_FLAGS } from './flags.ts';

export interface FlagNode {
  /** As in the help, such as `-o, --output <file>`. */
  usage: string;
  long: string;
  short?: string | undefined;
  takesValue: boolean;
  choices: string[];
  description: string;
  defaultValue: unknown;
  isMandatory: boolean;
  /** Its heading in the help, such as `Trust options:`. */
  group?: string | undefined;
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

function flagsOf({ options }: Command): FlagNode[] {
  return options.flatMap((option) => {
    const { flags: usage, long, short, description, defaultValue } = option;
    if (option.hidden || !long) return [];
    const group = option.helpGroupHeading;
    const flag = { usage, long, short, description, defaultValue, group, isCommon: group === COMMON_FLAGS };
    return [{ ...flag, takesValue: option.required, isMandatory: option.mandatory, choices: option.argChoices ?? [] }];
  });
}

/** A command that has been defined, with the subcommands that it defined itself. */
export function describeCommand(command: Command, path: string[]): CommandNode {
  const subcommands = command.commands.map((below) => describeCommand(below, [...path, below.name()]));
  return {
    path,
    summary: command.description(),
    arguments: argumentsOf(command),
    flags: flagsOf(command),
    subcommands,
  };
}

async function nodeOf(
  { alias, summary, load, subcommands = [] }: Omit<CommandEntry, 'name'>,
  path: string[],
): Promise<CommandNode> {
  const command = new Command();
  (await load?.())?.define(command);
  addCommonFlags(command);
  const below = await Promise.all(subcommands.map((entry) => nodeOf(entry, [...path, entry.name])));
  return { ...describeCommand(command, path), alias, summary, subcommands: below };
}

/** This loads the code of every command. */
export const commandTree = () => nodeOf({ summary: '', subcommands: Object.values(COMMAND_GROUPS).flat() }, []);

export const allCommands = (node: CommandNode): CommandNode[] => [node, ...node.subcommands.flatMap(allCommands)];
