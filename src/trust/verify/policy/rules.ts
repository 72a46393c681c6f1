// What a policy may not use, because a check could pass unseen or because cosign's newer CUE reads it otherwise.
// Each rule returns its complaint about one node.
import {
  declarationsOf,
  isHelper,
  isHidden,
  isMergedInto,
  isPackageMember,
  labelOf,
  pathOfReference,
  placeOf,
  STATEMENT_FIELDS,
  statementNameIn,
  valuesOfConstant,
} from './references.ts';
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

type Rule = (node: Node) => string | false | undefined;

const isComputedWith = (node: Node) =>
  [node, ...ancestorsOf(node)].some((one) => one.parent && !isMergedInto(one.parent, one));
const isOperator = (node: Node, ...operators: string[]) => node.kind === 'binary' && operators.includes(node.text);

// We notice a missing field only when it reaches the evaluated document, so no check may be kept out of that document.
const hiddenCheck: Rule = (node) => {
  if (!isHidden(node)) return undefined;
  if (node.text === '_type') return '_type is a hidden field in CUE and checks nothing; write "_type" in quotes';
  const used = statementNameIn(node);
  return (
    used &&
    `${node.text} refers to ${used.text}, and a check in a hidden field or definition can pass on a missing field`
  );
};

const unseenUnification: Rule = (node) => {
  if (node.kind === 'selector' && node.text.startsWith('Validate')) return `${node.text} fills in missing fields`;
  const unified = isOperator(node, '&') && isComputedWith(node) && statementNameIn(node);
  return unified && `it unifies ${unified.text} inside a let, a condition or a call, where CUE fills in missing fields`;
};

const strayField: Rule = (node) => {
  if (!isHelper(node) || !node.parent) return undefined;
  const problem = `${node.text} is not a field of a statement, which has only ${STATEMENT_FIELDS.join(', ')}`;
  if (statementNameIn(node)) return `${problem}; to name a part of the statement, write \`let ${node.text} = ...\``;
  const isUsed = [...allNodes(node.parent)].some((name) => declarationsOf(name).includes(node));
  return !isUsed && `${problem}, and nothing refers to it; move it below predicate, or remove it`;
};

/** A reference into the statement, a loop's value or `#expected`. It fails only where the field is absent. */
function isPlainPath(expression: Node, depth = 16): boolean {
  const node = withoutParentheses(expression);
  if (node.kind === 'selector') return isPlainPath(firstOf(node), depth);
  if (node.kind === 'index')
    return ['literal', 'name'].includes(lastOf(node).kind) && isPlainPath(firstOf(node), depth);
  const [declaration] = declarationsOf(node);
  if (declaration?.kind === 'let') return depth > 0 && isPlainPath(lastOf(declaration), depth - 1);
  return declaration !== undefined && (node.text === '#expected' || !(isHidden(declaration) || isHelper(declaration)));
}

const errorTest: Rule = (node) => {
  const sides = isOperator(node, '==', '!=') ? node.children.map(withoutParentheses) : [];
  const [tested, ...others] = sides.filter(({ kind, text }) => kind !== 'literal' || text !== '_|_');
  if (!tested || others.length > 0) return undefined;
  // Adding an empty string is the usual way to ask whether a field has a value yet.
  const path = isOperator(tested, '+') && lastOf(tested).kind === 'literal' ? firstOf(tested) : tested;
  return (
    !isPlainPath(path) &&
    `${quote(node)} would take what CUE 0.4.3 cannot evaluate for an answer; compare only a field's path with _|_`
  );
};

/** Whether `node` is a whole reference, and not the start of a longer one. */
const isWhole = (node: Node) =>
  !(node.parent && ['selector', 'index'].includes(node.parent.kind) && firstOf(node.parent) === node);
const startsWith = (path: string[], start: string[]) => start.every((label, i) => label === path[i]);

const selfReference: Rule = (node) => {
  if (!isWhole(node)) return undefined;
  const path = pathOfReference(node);
  const encloses = (field: Node) =>
    field.kind === 'field' && !isHidden(field) && [...ancestorsOf(node)].includes(field);
  const isInside = path ? startsWith(placeOf(node).path, path) : declarationsOf(node).some(encloses);
  return (
    isInside &&
    `${quote(node)} is used inside itself, which versions of CUE evaluate differently; use [string]: or [...T]`
  );
};

/** Whether `body` may declare the field at `path`. Where a constant or a pattern hides the place, its name decides. */
function mayDeclare(body: Node, path: string[], seen = new Set<Node>()): boolean {
  if (seen.has(body)) return false;
  seen.add(body);
  return [...allNodes(body)].some((node) => {
    if (node.kind !== 'field') return valuesOfConstant(node).some((value) => mayDeclare(value, path, seen));
    const place = placeOf(lastOf(node));
    return (
      node.text === path.at(-1) &&
      (!place.isExact || (place.path.length === path.length && startsWith(path, place.path)))
    );
  });
}

const isPresenceTest = ({ parent }: Node) =>
  parent !== undefined && isOperator(parent, '!=') && parent.children.some(({ text }) => text === '_|_');

const circularCondition: Rule = (node) => {
  if (node.kind !== 'comprehension') return undefined;
  const read = node.children.filter(({ kind }) => kind === 'if').flatMap((clause) => [...allNodes(clause)]);
  const circular = read.find((reference) => {
    const path = isWhole(reference) && !isPresenceTest(reference) && pathOfReference(reference);
    return path && mayDeclare(lastOf(node), path);
  });
  return (
    circular &&
    `a condition on ${quote(circular)} constrains that same field, which cosign may take for a cycle; put the alternatives on the field`
  );
};

function isList(expression: Node, depth = 4): boolean {
  const node = withoutParentheses(expression);
  return node.kind === 'list' || (depth > 0 && valuesOfConstant(node).some((value) => isList(value, depth - 1)));
}

const listArithmetic: Rule = (node) =>
  isOperator(node, '+', '*') &&
  node.children.some((side) => isList(side)) &&
  `cosign's CUE has no arithmetic on lists, as in ${quote(node)}; use list.Concat or list.Repeat`;

const sliceOfInlineStruct: Rule = (node) =>
  node.kind === 'slice' &&
  firstOf(node).kind === 'selector' &&
  firstOf(firstOf(node)).kind === 'struct' &&
  `cosign 3 crashes on ${quote(node)}; use list.Slice`;

const patternOnList: Rule = (node) => {
  const isPatternField = (member: Node) => member.kind === 'field' && labelOf(member).kind === 'pattern';
  const hasBoth =
    node.kind === 'struct' && node.children.some(isPatternField) && node.children.some((member) => isList(member));
  return hasBoth && `CUE 0.4.3 does not apply a pattern to a list, as in ${quote(node)}; write [...T]`;
};

/** Functions that accept more in CUE 0.4.3 than in cosign's CUE, or that cosign's lacks, each with what to do. */
const CHANGED_FUNCTIONS = new Map([
  ['math.MultipleOf', 'compare mod(x, n) with 0'],
  ['net.FQDN', 'use =~'],
  ['net.IPv4', 'write net.IP & !~":"'],
  ['strconv.ParseComplex', 'leave it out'],
  ['uuid.ToString', 'leave it out'],
]);

// Only the function's name is compared, since its package may have been imported under another.
const changedFunction: Rule = (node) => {
  const name = isPackageMember(node) && [...CHANGED_FUNCTIONS.keys()].find((one) => one.endsWith(`.${node.text}`));
  return name && `${name} does not work as it does in cosign's CUE; ${CHANGED_FUNCTIONS.get(name)}`;
};

const RULES = [
  hiddenCheck,
  unseenUnification,
  errorTest,
  selfReference,
  circularCondition,
  listArithmetic,
  sliceOfInlineStruct,
  patternOnList,
  changedFunction,
  strayField,
];

export function requireAllowedConstructs(policy: Node): void {
  const nodes = [...allNodes(policy)];
  for (const rule of RULES) {
    for (const node of nodes) {
      const problem = rule(node);
      if (problem) throw new UnusablePolicy(problem);
    }
  }
}
