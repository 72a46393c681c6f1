// The converter's report about a document. It is one line on stderr, since stdout carries Dangerzone's pixel protocol.
import * as v from 'valibot';
import { parseJson } from '../io/json.ts';
import { printable } from '../io/text.ts';
import { validate } from '../io/validate.ts';
import { badOutput } from './failures.ts';
import { type DocumentWarning, warningsFrom } from './warnings.ts';

const PREFIX = 'sandseal-report ';
const MAX_COUNT = 1_000_000_000;
const METADATA_FIELDS = [
  'type',
  'title',
  'author',
  'subject',
  'keywords',
  'application',
  'created',
  'modified',
  'modifiedBy',
  'camera',
  'encoding',
];

const Sent = v.object({
  warnings: v.record(v.string(), v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(MAX_COUNT))),
  metadata: v.record(v.string(), v.pipe(v.string(), v.maxLength(1000))),
});

export interface Report {
  /** What a reader would see in the original, and the safe PDF lacks. */
  warnings: DocumentWarning[];
  /** What the original says of itself, such as `type`, `title` and `author`. Untrusted text. */
  metadata: Record<string, string>;
}

/** The last report counts: a library in the sandbox may print the document's own text before it. */
export function readReport(stderr: string): Report {
  const line = stderr.split('\n').findLast((text) => text.startsWith(PREFIX));
  if (line === undefined) throw badOutput('it did not report what it left out');
  const source = 'the report';
  const { warnings, metadata } = validate(Sent, parseJson(Buffer.from(line.slice(PREFIX.length)), source), source);
  const known = Object.entries(metadata).filter(([name]) => METADATA_FIELDS.includes(name));
  return {
    warnings: warningsFrom(warnings),
    metadata: Object.fromEntries(known.map(([name, value]) => [name, printable(value)])),
  };
}
