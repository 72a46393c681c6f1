import { type Command, Option } from 'commander';

export function addInventoryFlags(
  command: Command,
  platformHelp = "such as darwin/arm64; default: this machine's",
): Command {
  return command
    .option('-p, --platform <platform>', platformHelp)
    .option('-C, --directory <folder>', 'the folder of inventory.toml; default: the current one')
    .addOption(new Option('-d <folder>', 'the same as -C, as in mazette'))
    .on('option:d', (folder) => command.setOptionValue('directory', folder));
}
