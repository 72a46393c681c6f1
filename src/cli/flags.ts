import { type Command, InvalidArgumentError } from 'commander';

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
