// A shell leaves the tilde alone in `--key=~/a.pub` and in quotes, and Windows never expands it.
import type { Command } from 'commander';
import { expandHome } from '../io/context.ts';

/** The placeholders, such as `<file>`, of the flags and arguments that take a path. */
const PATH_PLACEHOLDER = /^(file|dir|folder|path|prefix|key|checklist)s?\b/;

function expanded(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(expanded);
  return typeof value === 'string' ? expandHome(value) : value;
}

/** Fills in the home folder wherever a path on the parsed command line starts with `~/`. */
export function expandHomeInPaths(command: Command): void {
  for (const option of command.options) {
    const [name, placeholder = ''] = [option.attributeName(), option.flags.split('<')[1]];
    if (!PATH_PLACEHOLDER.test(placeholder) || command.getOptionValueSource(name) !== 'cli') continue;
    command.setOptionValueWithSource(name, expanded(command.getOptionValue(name)), 'cli');
  }
  for (const [position, argument] of command.registeredArguments.entries()) {
    if (PATH_PLACEHOLDER.test(argument.name()))
      command.processedArgs[position] = expanded(command.processedArgs[position]);
  }
  if (command.parent) expandHomeInPaths(command.parent);
}
