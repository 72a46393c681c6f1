import { type Command, InvalidArgumentError, Option } from 'commander';

/** Adds examples to a command's help. Each is a command line without the leading `sandseal`. */
export function examples(command: Command, ...lines: string[]): void {
  command.addHelpText('after', ['', 'Examples:', ...lines.map((line) => `  sandseal ${line}`)].join('\n'));
}

/** Parses a flag that may be given several times. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function wholeNumber(value: string): number {
  if (!/^\d{1,15}$/.test(value)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(value);
}

export const COMMON_FLAGS = 'Common options:';

export function addCommonFlags(command: Command): void {
  const flags = [
    new Option('--json', 'print one JSON document on stdout'),
    new Option('--offline', 'open no connection'),
    new Option('--config <file>', 'the sandseal.toml to use'),
    new Option('--engine <engine>', 'the container engine').choices(['podman', 'docker', 'none']),
    new Option('--plain-http', 'allow registries without TLS beyond loopback'),
    new Option('--ca-file <file>', 'more certificate authorities to trust, as PEM'),
    new Option('-v, --verbose', 'say more; twice for still more').argParser((_value, count: number = 0) => count + 1),
  ];
  for (const flag of flags) command.addOption(flag.helpGroup(COMMON_FLAGS));
}
