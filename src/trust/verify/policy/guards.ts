// CUE 0.4.3 ignores a pattern whose label it cannot evaluate, and passes over a default or a hidden field that fails.
// A guard is a test of one value that these depend on. `strict.ts` puts it beside that value.
import { calleeOf, declarationsOf, isHidden, valuesOfConstant } from './references.ts';
import {
  allNodes,
  ancestorsOf,
  firstOf,
  lastOf,
  type Node,
  quote,
  UnusablePolicy,
  withoutParentheses,
} from './syntax.ts';

/** The name under which a guard expects CUE's package `regexp`. */
export const REGEXP_PACKAGE = 'sandsealRegexp';
const STRING_TESTS = /\.(HasPrefix|HasSuffix|Contains)$/;

export interface Guard {
  value: Node;
  /** Given the value's source, a condition that holds if the value is usable. */
  test(source: string): string;
  /** What to tell the policy's author if it does not hold. */
  problem: string;
}

const isString = (source: string) => `((${source}) + "") != _|_`;
const isRegexp = (source: string) => `${REGEXP_PACKAGE}.Valid(${source}) != _|_`;
const areStrings = (source: string) => `__len([for each in (${source}) if each + "" == each {0}]) != _|_`;
/**
 * The disjunction resolves to its second branch only if `source` is an error. Comparing `source` with _|_ directly
 * would also refuse a mere constraint, such as `string`.
 */
const isNoError = (source: string) => `((${source}) | {sandsealFailed: 1}).sandsealFailed == _|_`;

function patternGuards(pattern: Node): Guard[] {
  const seen = new Set<Node>();
  const guard = (value: Node, test: Guard['test'], wanted = 'one string') => [
    { value, test, problem: `the pattern ${quote(pattern)} would be ignored, since ${quote(value)} is not ${wanted}` },
  ];
  const guardsOf = (expression: Node): Guard[] => {
    const node = withoutParentheses(expression);
    if (seen.has(node)) return [];
    seen.add(node);
    const { kind, text } = node;
    if (kind === 'name' && ['string', '_'].includes(text) && declarationsOf(node).length === 0) return [];
    if (kind === 'binary' && ['&', '|'].includes(text)) return node.children.flatMap(guardsOf);
    if (kind === 'unary' && text === '*') return guardsOf(lastOf(node));
    if (kind === 'unary' && text.endsWith('~')) return guard(lastOf(node), isRegexp, 'one valid regular expression');
    if (kind === 'unary') return guard(lastOf(node), isString);
    if (kind === 'call' && STRING_TESTS.test(calleeOf(node))) return guard(lastOf(node), isString);
    if (kind === 'call' && calleeOf(node) === 'or') return guard(lastOf(node), areStrings, 'a list of strings');
    const values = firstOf(node).text === '#expected' ? [] : valuesOfConstant(node);
    return values.length > 0 ? values.flatMap(guardsOf) : guard(node, isString);
  };
  return guardsOf(lastOf(pattern));
}

export function guardsFor(node: Node): Guard[] {
  if (node.kind === 'pattern') return patternGuards(node);
  const value = withoutParentheses(lastOf(node));
  const guard = (test: Guard['test'], problem: string) => [{ value, test, problem: `${quote(node)} ${problem}` }];
  if (value.kind === 'struct' || value.kind === 'literal') return [];
  if (isHidden(node) && /^_(?!#)/.test(node.text) && !node.parts.includes('?: '))
    return guard(isNoError, 'cannot be evaluated');
  // A default that is a plain reference may be absent. That is how a policy gives `#expected.ref` a fallback.
  const isDefault = node.kind === 'unary' && node.text === '*';
  const isComputed = isDefault && [...allNodes(value)].some(({ kind }) => kind === 'call' || kind === 'binary');
  return isComputed ? guard(isNoError, 'is a default that cannot be evaluated') : [];
}

/** The struct in which the guard is placed. Every name in the value must refer to the same declaration there. */
export function homeOf({ value }: Guard): Node {
  const above = [...ancestorsOf(value)];
  const home = above.find(({ kind }) => kind === 'struct');
  const between = above.slice(0, home && above.indexOf(home));
  const isOutOfReach = (name: Node) =>
    declarationsOf(name).some((declaration) => between.includes(declaration.parent ?? declaration));
  if (home && ![...allNodes(value)].some(isOutOfReach)) return home;
  throw new UnusablePolicy(
    `${quote(value)} cannot be checked where it stands; put braces around the value that holds it`,
  );
}
