// Unifying a policy with a statement fills in what the statement lacks, and succeeds. So the statement passes only
// if the result is the statement itself.
import type { Cue } from 'cue-wasm';
import { findHiddenCheck, type Node } from './syntax.ts';

export interface Question {
  /** CUE source. */
  policy: string;
  /** JSON that the policy sees as `#expected`. */
  expected: string;
  /** JSON, as it was signed. */
  statement: string;
}

export type Answer = { verdict: 'passed' } | { verdict: 'failed' | 'unusable'; reason: string };

/** Comments, the package clause and imports, which must stay outside the braces that go around the rest. */
const HEADER = /^(?:\s|\/\/.*\n|package[ \t]+\w+|import\s*\((?:[^)/"]|"[^"]*"|\/\/.*\n)*\)|import\s*\w*\s*"[^"]*")*/;
const JSON_STRING_OR_SPACE = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+/g;

/** CUE reads JSON, but is particular about line breaks and escapes. Numbers keep their spelling: 1.0 is no integer. */
function jsonToCue(json: string): string {
  return json.replace(JSON_STRING_OR_SPACE, (token) =>
    token.startsWith('"') ? JSON.stringify(JSON.parse(token)).replaceAll('\ufeff', '\\ufeff') : '',
  );
}

/** The path of the first value in `result` that `statement` does not have. */
function firstAddition(result: unknown, statement: unknown, path: string[] = []): string | undefined {
  if (typeof result !== 'object' || result === null) return result === statement ? undefined : path.join('.');
  const given = new Map(typeof statement === 'object' && statement !== null ? Object.entries(statement) : []);
  for (const [key, value] of Object.entries(result)) {
    const addition = firstAddition(value, given.get(key), [...path, key]);
    if (addition !== undefined) return addition;
  }
  return statement === undefined ? path.join('.') : undefined;
}

function explain(error: string): string {
  const problem = error.replace(/^cue: marshal error: /, '').replace(/ \(and \d+ more errors\)$/, '');
  return problem
    .replace(/^fields\."?(.+?)"?: conflicting values "(missing|required)" and "(missing|required)"$/, '$1 is missing')
    .replace(/: cannot convert incomplete value "\|\(\(struct\).*/s, ' fits no single one of its alternatives')
    .replace(/: cannot convert incomplete value .*/s, ' is missing')
    .replace(/: \d+ errors in empty disjunction:?$/, ' is none of the allowed values');
}

/** CUE's complaint, or its result. Anything else that is thrown is a crash, and no verdict. */
function attempt<T>(evaluate: () => T): { value: T } | { error: string } {
  try {
    return { value: evaluate() };
  } catch (error) {
    if (typeof error === 'string') return { error };
    throw error;
  }
}

function whyUnusable(cue: Cue, header: string, body: string): string | undefined {
  // Behind `if false` the policy is compiled but not evaluated, so an error here is the policy's own.
  const parsed = attempt(() => cue.parseAST(`${header}\nif false {\n${body}\n}`) as { Decls: Node[] });
  if ('error' in parsed) {
    const isRequiredField = parsed.error.includes("found '!'");
    return isRequiredField ? 'CUE 0.4.3 has no `field!:`; write `field:`, which is required here' : parsed.error;
  }
  const [wrapper, ...escaped] = parsed.value.Decls.filter(
    (declaration) => !('Specs' in declaration || 'PackagePos' in declaration),
  );
  if (!wrapper?.Value || escaped.length > 0) return 'its braces do not match';
  return findHiddenCheck(wrapper.Value);
}

function whyFailed(cue: Cue, header: string, body: string, statement: string): string | undefined {
  const result = attempt(() => cue.toJSON(`${header}\n{\n${body}\n} & ${jsonToCue(statement)}`));
  if ('error' in result) return explain(result.error);
  const addition = firstAddition(JSON.parse(result.value), JSON.parse(statement));
  return addition === undefined ? undefined : `${addition} is missing`;
}

export function judge(cue: Cue, { policy, expected, statement }: Question): Answer {
  const source = `${policy}\n`;
  const header = HEADER.exec(source)?.[0] ?? '';
  const body = `${source.slice(header.length)}#expected: ${jsonToCue(expected)}`;
  const flaw = whyUnusable(cue, header, body);
  if (flaw !== undefined) return { verdict: 'unusable', reason: flaw };
  if (whyFailed(cue, header, body, '{}') === undefined)
    return { verdict: 'unusable', reason: 'it requires nothing of a statement' };
  const reason = whyFailed(cue, header, body, statement);
  return reason === undefined ? { verdict: 'passed' } : { verdict: 'failed', reason };
}
