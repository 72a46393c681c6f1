// Finds the CUE constructs in which a missing field could pass unseen. We notice one only when it reaches the
// evaluated document, so a check must not be kept out of that document.
import { isRecord } from '../../../io/json.ts';

/** A node of CUE's syntax tree. cue-wasm leaves the types out, so they are told apart by their fields. */
export interface Node {
  Name?: string;
  Label?: Node;
  Value?: Node;
  Ident?: Node;
  Expr?: Node;
  Key?: Node;
  Source?: Node;
  X?: Node;
  Sel?: Node;
  Index?: Node;
  Fun?: Node;
  Op?: number;
  Text?: string;
  Elts?: Node[];
  Clauses?: Node[];
}

const OPERATORS = { and: 22, or: 23, default: 15 };
const TRANSPARENT_CALLS = ['close', 'and', 'or'];

const isHidden = (name = '') => /^[_#]/.test(name);
const labelOf = ({ Label }: Node) => Label?.Name ?? Label?.Expr?.Name;

/** The nodes below `node` that are evaluated, which leaves out names being declared and names after a dot. */
function childrenOf(node: Node): Node[] {
  const { Sel: _selector, Ident: _alias, Key: _key, ...rest } = node;
  if (labelOf(node) !== undefined) rest.Label = undefined;
  if (node.Source) rest.Value = undefined;
  return Object.values(rest).flat().filter(isRecord) as Node[];
}

function* allNodes(node: Node): Generator<Node> {
  yield node;
  for (const child of childrenOf(node)) yield* allNodes(child);
}

/** The names that a `let`, a `for` or an alias brings in. */
function variablesOf(node: Node): (string | undefined)[] {
  return [node.Ident?.Name, node.Key?.Name, node.Source && node.Value?.Name, node.Label?.Ident?.Name];
}

/** The names that `node` declares for what is below it. */
function namesBoundBy(node: Node): (string | undefined)[] {
  const members = [...(node.Elts ?? []), ...(node.Label?.Elts ?? [])];
  return members.flatMap((member) => [labelOf(member), ...variablesOf(member)]);
}

/** The names that `node` uses and does not declare. */
function freeNames(node: Node): string[] {
  if (node.Name !== undefined) return [node.Name];
  if (node.Clauses && node.Value) {
    const outside = (inner: string[], clause: Node) => [
      ...freeNames(clause),
      ...inner.filter((name) => !variablesOf(clause).includes(name)),
    ];
    return node.Clauses.reduceRight(outside, freeNames(node.Value));
  }
  const bound = namesBoundBy(node);
  return childrenOf(node)
    .flatMap(freeNames)
    .filter((name) => !bound.includes(name));
}

/** Whether what is below `node` is only looked at, rather than made part of the document. */
function computesOnly(node: Node): boolean {
  if (node.Fun) return !TRANSPARENT_CALLS.includes(node.Fun.Name ?? '');
  if (node.Op !== undefined) return !Object.values(OPERATORS).includes(node.Op);
  return Boolean(node.Sel || node.Index || node.Source || 'Condition' in node);
}

/** Why the policy cannot be evaluated faithfully, if it cannot. */
export function findHiddenCheck(policy: Node): string | undefined {
  const nodes = [...allNodes(policy)];
  const regularFields = nodes.map(labelOf).filter((name) => !isHidden(name));
  const mayHoldStatement = new Set([...regularFields, ...nodes.flatMap(variablesOf)].filter((name) => name !== '_'));
  const statementIn = (node: Node) => freeNames(node).find((name) => mayHoldStatement.has(name));

  function problemOf(node: Node, computed: boolean): string | undefined {
    const label = labelOf(node);
    if (label === '_type') return '_type is a hidden field in CUE and checks nothing; write "_type" in quotes';
    const used = isHidden(label) && statementIn(node);
    if (used)
      return `${label} refers to ${used}, and a check in a hidden field or definition can pass on a missing field`;
    const unified = computed && node.Op === OPERATORS.and && statementIn(node);
    if (unified) return `it unifies ${unified} inside a let, a condition or a call, where CUE fills in missing fields`;
    if (node.Sel?.Name?.startsWith('Validate')) return `${node.Sel.Name} fills in missing fields`;
    if (node.Text?.startsWith('@')) return `the attribute ${node.Text} would be ignored`;
    return undefined;
  }

  function search(node: Node, computed: boolean): string | undefined {
    const problem = problemOf(node, computed);
    if (problem) return problem;
    const lets = (node.Elts ?? []).filter((member) => member.Ident && member.Expr);
    return childrenOf(node)
      .map((child) =>
        search(child, computed || computesOnly(node) || lets.includes(child) || !!node.Clauses?.includes(child)),
      )
      .find(Boolean);
  }
  return search(policy, false);
}
