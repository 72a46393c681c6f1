import type { Command } from 'commander';
import { warn } from '../../io/context.ts';
import { type Metadata, type MetadataField, REMAINING_FIELD } from '../../sanitize/metadata.ts';
import { scrubDocument } from '../../sanitize/scrub.ts';
import { action } from '../action.ts';
import { examples, wholeNumber } from '../flags.ts';
import { addImageFlags, imageOptions, type TrustFlags } from '../trust-flags.ts';

type Flags = TrustFlags & { output?: string; timeout?: number };

const MAX_VALUE_LENGTH = 200;

function fieldLine({ name, value, tags }: MetadataField): string {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const shown = text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}...` : text;
  return `  ${name.padEnd(32)} ${shown}${tags.length > 0 ? `  [${tags.join(', ')}]` : ''}`;
}

/** Each find has a line of its own, so that none is cut off. */
function fieldLines(field: MetadataField): string[] {
  const values = field.name === REMAINING_FIELD && Array.isArray(field.value) ? field.value : [field.value];
  return values.map((value) => fieldLine({ ...field, value }));
}

const section = (title: string, { fields }: Pick<Metadata, 'fields'>) => [title, ...fields.flatMap(fieldLines), ''];

export function define(command: Command): void {
  command
    .argument('<file>', 'a PDF, or - for stdin; it is never changed')
    .option('-o, --output <path>', 'a .pdf file, a folder, or - for stdout (default: NAME-scrubbed.pdf beside it)')
    .option('--timeout <seconds>', 'the time limit (default: 300)', wholeNumber);
  addImageFlags(command);
  examples(command, '--config out/sandseal.toml scrub paper.pdf', 'scrub paper.pdf -o public.pdf --json');
  action<[string], Flags>(command, async ({ args: [file], flags, context }) => {
    const result = await scrubDocument(
      { ...imageOptions(flags), file, output: flags.output, timeout: flags.timeout },
      context,
    );
    for (const warning of result.warnings) warn(context, warning);
    const lines = [
      ...section('Before:', result.before),
      ...section('After:', result.after),
      ...result.after.embedded.flatMap((embed, index) => section(`Embedded file ${index + 1}, left as it was:`, embed)),
      `Wrote ${result.output}.`,
    ];
    return { json: result, lines };
  });
}
