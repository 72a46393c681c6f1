// What the names in a policy refer to, and where in the statement each part of it applies.
import { allNodes, ancestorsOf, firstOf, lastOf, type Node, plainString, print, withoutParentheses } from './syntax.ts';

/** All that cosign shows a policy. Any other field at the top is a helper: a constant that the policy has named. */
export const STATEMENT_FIELDS = ['_type', 'subject', 'predicateType', 'predicate'];

const UNIFYING_CALLS = ['close', 'and', 'or'];

export const labelOf = (field: Node) => field.children.at(-2) ?? field;
export const calleeOf = (call: Node) => print(firstOf(call));

/** A hidden field or a definition. In quotes, the same label is that of a regular field. */
export const isHidden = (node: Node) =>
  node.kind === 'field' && labelOf(node).declares.some((name) => /^[_#]/.test(name));

export function isHelper(node: Node): boolean {
  const isAtTop = node.kind === 'field' && node.parent?.parent === undefined;
  return isAtTop && node.text !== '' && !isHidden(node) && !STATEMENT_FIELDS.includes(node.text);
}

/** The declarations in `scope` that its child `from` can see. */
function visibleIn(scope: Node, from: Node): Node[] {
  if (scope.kind === 'struct') return scope.children.filter(({ kind }) => kind === 'field' || kind === 'let');
  if (scope.kind === 'comprehension') return scope.children.slice(0, scope.children.indexOf(from)).reverse();
  if (scope.kind === 'field')
    return labelOf(scope).kind === 'pattern' && from === lastOf(scope) ? [labelOf(scope)] : [];
  return scope.kind === 'aliased' ? [scope] : [];
}

const resolved = new WeakMap<Node, Node[]>();

/** A field may be declared several times. A package or a builtin has no declaration. */
export function declarationsOf(name: Node): Node[] {
  let found = name.kind === 'name' ? resolved.get(name) : [];
  for (let from = name; !found; from = from.parent ?? from) {
    const here = from.parent && visibleIn(from.parent, from).filter(({ declares }) => declares.includes(name.text));
    if (here?.length !== 0) found = here ?? [];
  }
  resolved.set(name, found);
  return found;
}

export const isPackageMember = (node: Node) =>
  node.kind === 'selector' && firstOf(node).kind === 'name' && declarationsOf(firstOf(node)).length === 0;

/** Whether `child` becomes part of the value of `parent`, rather than being looked at to compute it. */
export function isMergedInto(parent: Node, child: Node): boolean {
  if (parent.kind === 'call') return UNIFYING_CALLS.includes(calleeOf(parent));
  if (parent.kind === 'binary') return parent.text === '&' || parent.text === '|';
  if (parent.kind === 'unary') return parent.text === '*';
  if (parent.kind === 'comprehension' || parent.kind === 'field') return child === lastOf(parent);
  return ['struct', 'list', 'ellipsis', 'parentheses', 'aliased'].includes(parent.kind);
}

export interface Place {
  /** The labels that lead there from the top of the statement, as far as they are fixed. */
  path: string[];
  /** False below a pattern, a list, a definition and the like, which may apply in many places or in none. */
  isExact: boolean;
}

export function placeOf(node: Node): Place {
  const { parent } = node;
  if (!parent) return { path: [], isExact: true };
  const above = placeOf(parent);
  if (!above.isExact || !isMergedInto(parent, node)) return { ...above, isExact: false };
  if (parent.kind === 'list') return { ...above, isExact: parent.parent?.kind === 'call' };
  if (parent.kind !== 'field') return above;
  const isFixed = parent.text !== '' && !isHidden(parent) && !isHelper(parent);
  return isFixed ? { path: [...above.path, parent.text], isExact: true } : { ...above, isExact: false };
}

/** The path in the statement of the field that a name stands for, if it is one fixed field. */
export function pathOfName(name: Node): string[] | undefined {
  const [declaration] = declarationsOf(name);
  if (declaration?.kind !== 'field' && declaration?.kind !== 'aliased') return undefined;
  const { path, isExact } = placeOf(lastOf(declaration));
  return isExact ? path : undefined;
}

/** The path in the statement that a reference leads to, also through a `let`. `depth` stops a cycle of them. */
export function pathOfReference(reference: Node, depth = 16): string[] | undefined {
  const node = withoutParentheses(reference);
  if (node.kind === 'name') {
    const [declaration] = declarationsOf(node);
    return declaration?.kind === 'let' && depth > 0
      ? pathOfReference(lastOf(declaration), depth - 1)
      : pathOfName(node);
  }
  if (node.kind !== 'selector' && node.kind !== 'index') return undefined;
  const base = pathOfReference(firstOf(node), depth);
  const index = print(lastOf(node));
  return base && [...base, node.kind === 'selector' ? node.text : (plainString(index) ?? `[${index}]`)];
}

/** The first name in `node` whose value may come from the statement. */
export function statementNameIn(node: Node, seen = new Set<Node>()): Node | undefined {
  const isInside = (declaration: Node) => [declaration, ...ancestorsOf(declaration)].includes(node);
  const mayHoldStatement = (declaration: Node) => {
    if (isInside(declaration) || seen.has(declaration) || isHidden(declaration) || isHelper(declaration)) return false;
    return declaration.kind !== 'let' || statementNameIn(declaration, seen.add(declaration)) !== undefined;
  };
  return [...allNodes(node)].find((name) => declarationsOf(name).some(mayHoldStatement));
}

/** The expressions that a reference to a constant stands for, where the source alone shows them. */
export function valuesOfConstant(reference: Node, depth = 16): Node[] {
  const isConstant = (declaration: Node) =>
    declaration.kind === 'let' || isHidden(declaration) || isHelper(declaration);
  if (reference.kind === 'name') return declarationsOf(reference).filter(isConstant).map(lastOf);
  if (reference.kind !== 'selector' || depth === 0) return [];
  const bases = valuesOfConstant(firstOf(reference), depth - 1);
  if (bases.some(({ kind }) => kind !== 'struct')) return [];
  return bases
    .flatMap(({ children }) => children.filter(({ kind, text }) => kind === 'field' && text === reference.text))
    .map(lastOf);
}
