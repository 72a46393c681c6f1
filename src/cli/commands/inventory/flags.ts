import type { Command } from 'commander';

export function addInventoryFlags(
  command: Command,
  platformHelp = "such as darwin/arm64; default: this machine's",
): Command {
  return command
    .option('-p, --platform <platform>', platformHelp)
    .option('-C, --directory <folder>', 'the folder of inventory.toml; default: the current one');
}
