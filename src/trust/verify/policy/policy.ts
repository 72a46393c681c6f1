import type { Context } from '../../../io/context.ts';
import { invalid, refused } from '../../../io/errors.ts';
import { readTextFile } from '../../../io/files.ts';
import { pastedInStrings, pastedInSyntax } from '../../../io/pasted-in-code.ts';
import { evaluate } from './evaluator.ts';

const MAX_POLICY_BYTES = 256 * 1024;
const MAX_REASON_LENGTH = 600;

export interface Policy {
  /** For messages. */
  name: string;
  source: string;
}

export async function readPolicy(file: string, name = file): Promise<Policy> {
  const source = await readTextFile(file, MAX_POLICY_BYTES);
  const place = { code: 'BAD_POLICY', source: name };
  const pasted = pastedInSyntax(source, 'cue', place) ?? pastedInStrings(source, 'cue', place);
  if (pasted) throw pasted;
  return { name, source };
}

/** Returns only if the statement has every field that the policy constrains, each with a value that it allows. */
export async function enforcePolicy(
  policy: Policy,
  statement: Buffer,
  expected: object,
  context: Context,
): Promise<void> {
  const question = { policy: policy.source, expected: JSON.stringify(expected), statement: statement.toString() };
  const answer = await evaluate(question, context);
  if (answer.verdict === 'passed') return;
  const reason = answer.reason.slice(0, MAX_REASON_LENGTH);
  if (answer.verdict === 'failed') throw refused('POLICY_FAILED', `it fails ${policy.name}: ${reason}`);
  throw invalid('BAD_POLICY', `${policy.name} cannot be evaluated faithfully: ${reason}`, {
    hint: 'docs/reference/provenance.md lists what a policy may use.',
  });
}
