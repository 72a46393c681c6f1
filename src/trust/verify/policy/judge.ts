// Unifying a policy with a statement fills in what the statement lacks, and succeeds. So the statement passes only
// if the result is the statement itself. Our CUE is older than cosign's and drops some constraints in silence, so a
// statement that has passed is put to a stricter form of the policy as well.
import type { Cue } from 'cue-wasm';
import { sortedJson } from '../../../io/json.ts';
import { calleeOf, isHelper, isPackageMember, STATEMENT_FIELDS } from './references.ts';
import { requireAllowedConstructs } from './rules.ts';
import { makeStrict } from './strict.ts';
import {
  allNodes,
  firstOf,
  lastOf,
  markOptionalFields,
  type Node,
  print,
  type RawNode,
  toTree,
  UnusablePolicy,
  withoutMarks,
} from './syntax.ts';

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
const MARSHAL_ERROR = 'cue: marshal error: ';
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
  const problem = error.replace(MARSHAL_ERROR, '').replace(/ \(and \d+ more errors\)$/, '');
  return problem
    .replace(/^fields\."?(.+?)"?: conflicting values "(missing|required)" and "(missing|required)"$/, '$1 is missing')
    .replace(/: cannot convert incomplete value "\|\(\(struct\).*/s, ' fits no single one of its alternatives')
    .replace(/: cannot convert incomplete value .*/s, ' is missing')
    .replace(/: \d+ errors in empty disjunction:?$/, ' is none of the allowed values');
}

/** Returns CUE's result or its error message. Anything thrown that is not a string is a crash, and is rethrown. */
function attempt<T>(evaluate: () => T): { value: T } | { error: string } {
  try {
    return { value: evaluate() };
  } catch (error) {
    if (typeof error === 'string') return { error };
    throw error;
  }
}

/** The policy's source in its two parts, with `#expected` added. */
interface Source {
  header: string;
  body: string;
}

function parse(cue: Cue, { header, body }: Source): Node {
  // Behind `if false` the policy is compiled but not evaluated, so an error here is the policy's own.
  const parsed = attempt(
    () => cue.parseAST(`${header}\nif false {\n${markOptionalFields(body)}\n}`) as { Decls: RawNode[] },
  );
  if ('error' in parsed) {
    const isRequiredField = parsed.error.includes("found '!'");
    throw new UnusablePolicy(
      isRequiredField
        ? 'CUE 0.4.3 has no `field!:`; write `field:`, which is required here'
        : withoutMarks(parsed.error),
    );
  }
  const [wrapper, ...escaped] = parsed.value.Decls.filter(
    (declaration) => !('Specs' in declaration || 'PackagePos' in declaration),
  );
  if (!wrapper?.Value || escaped.length > 0) throw new UnusablePolicy('its braces do not match');
  return toTree(wrapper.Value);
}

/** A function that a package lacks is an error only where it is evaluated, and some places swallow errors. */
function requireKnownBuiltins(cue: Cue, { header }: Source, policy: Node): void {
  const used = [...allNodes(policy)].filter(isPackageMember);
  if (used.length === 0) return;
  const packages = [...new Set(used.map((node) => firstOf(node).text))];
  const listing = packages.map((name) => `for member, _ in ${name} {"${name}.\\(member)"}`);
  const known = attempt(() => JSON.parse(cue.toJSON(`${header}\n[${listing}]`)) as string[]);
  if ('error' in known) throw new UnusablePolicy(known.error);
  const unknown = used.map((node) => print(node)).find((name) => !known.value.includes(name));
  if (unknown) throw new UnusablePolicy(`CUE 0.4.3 has no ${unknown}`);
}

/** cosign evaluates a policy alone first, and then refuses every statement if that fails. */
function requireSoundAlone(cue: Cue, { header }: Source, policy: Node): void {
  // cosign's CUE knows that a list or a struct can still grow, so an unmet minimum size is not an error yet.
  const isLeastSize = (node: Node) => node.kind === 'call' && /\.Min(Items|Fields)$/.test(calleeOf(node));
  const source = print(policy, (node) =>
    isLeastSize(node) ? `${calleeOf(node)}(0 * (${print(lastOf(node))}))` : undefined,
  );
  const alone = attempt(() => cue.toJSON(`${header}\n${source.slice(1, -1)}`));
  // Fields without a concrete value are not an error yet. They fail only when the result is marshalled to JSON.
  if (!('error' in alone) || alone.error.startsWith(MARSHAL_ERROR)) return;
  const cure = /undefined|incomplete|non-concrete/.test(alone.error)
    ? '; a condition must first ask whether its field is there: `if predicate.a != _|_ if predicate.a > 1`'
    : '';
  throw new UnusablePolicy(`it fails before it meets a statement, so cosign refuses it (${alone.error})${cure}`);
}

function requireConstantHelpers(cue: Cue, { header, body }: Source, helpers: string[]): void {
  for (const name of helpers) {
    if ('value' in attempt(() => cue.toJSON(`${header}\n{\n${body}\n}[${JSON.stringify(name)}]`))) continue;
    throw new UnusablePolicy(
      `${name} is neither a field of a statement nor one fixed value; to name a constraint, write \`let ${name} = ...\``,
    );
  }
}

/** Undefined if `source`, which unifies a policy with the statement, gives that statement and the helpers. */
function whyFailed(cue: Cue, source: string, statement: string, helpers: string[]): string | undefined {
  const result = attempt(() => cue.toJSON(source));
  if ('error' in result) return explain(result.error);
  const fields = Object.entries(JSON.parse(result.value) ?? {}).filter(([name]) => !helpers.includes(name));
  const addition = firstAddition(Object.fromEntries(fields), JSON.parse(statement));
  return addition === undefined ? undefined : `${addition} is missing`;
}

/** cosign passes on only the four fields, sorts keys, and reads each number as a double: 1.0 becomes 1. */
function asCosignReads(statement: string): string {
  return sortedJson(
    Object.fromEntries(Object.entries(JSON.parse(statement)).filter(([name]) => STATEMENT_FIELDS.includes(name))),
  );
}

function whyRefused(cue: Cue, source: Source, statement: string): string | undefined {
  const policy = parse(cue, source);
  requireAllowedConstructs(policy);
  requireKnownBuiltins(cue, source, policy);
  const strict = makeStrict(policy);
  requireSoundAlone(cue, source, policy);
  const helpers = [...new Set(policy.children.filter(isHelper).map(({ text }) => text))];
  requireConstantHelpers(cue, source, helpers);

  const asWritten = (json: string) =>
    whyFailed(cue, `${source.header}\n{\n${source.body}\n} & ${jsonToCue(json)}`, json, helpers);
  if (asWritten('{}') === undefined) throw new UnusablePolicy('it requires nothing of a statement');
  const reason = asWritten(statement);
  if (reason !== undefined) return reason;

  const seen = asCosignReads(statement);
  const doubt = whyFailed(cue, `${source.header}\n${strict.unifiedWith(jsonToCue(seen))}`, seen, helpers);
  if (doubt === undefined) return undefined;
  throw new UnusablePolicy(
    strict.explain(doubt) ?? `the statement passes it as written, but not as cosign reads the two (${doubt})`,
  );
}

export function judge(cue: Cue, { policy, expected, statement }: Question): Answer {
  const text = `${policy}\n`;
  const header = HEADER.exec(text)?.[0] ?? '';
  const body = `${text.slice(header.length)}#expected: ${jsonToCue(expected)}`;
  try {
    const reason = whyRefused(cue, { header, body }, statement);
    return reason === undefined ? { verdict: 'passed' } : { verdict: 'failed', reason };
  } catch (error) {
    if (error instanceof UnusablePolicy) return { verdict: 'unusable', reason: error.message };
    throw error;
  }
}
