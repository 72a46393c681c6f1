import { Argument, type Command } from 'commander';
import { action } from '../action.ts';
import { commandTree } from '../command-tree.ts';
import { bashCompletion } from '../completion/bash.ts';
import { fishCompletion } from '../completion/fish.ts';
import { zshCompletion } from '../completion/zsh.ts';
import { examples } from '../flags.ts';

const SHELLS = { bash: bashCompletion, zsh: zshCompletion, fish: fishCompletion };

export function define(command: Command): void {
  command.addArgument(new Argument('<shell>', 'the shell to write it for').choices(Object.keys(SHELLS)));
  examples(
    command,
    'completion bash > ~/.local/share/bash-completion/completions/sandseal',
    'completion fish > ~/.config/fish/completions/sandseal.fish',
  );
  action<[keyof typeof SHELLS]>(command, async ({ args: [shell] }) => {
    const script = SHELLS[shell](await commandTree());
    return { json: { shell, script }, lines: script.trimEnd().split('\n') };
  });
}
