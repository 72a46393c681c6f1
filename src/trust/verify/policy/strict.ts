// Rewrites a policy for a second evaluation. Each rewrite keeps the policy's meaning, and turns one way in which
// CUE 0.4.3 silently drops a constraint into an error.
import { guardsFor, homeOf, REGEXP_PACKAGE } from './guards.ts';
import { calleeOf, declarationsOf, pathOfName, placeOf } from './references.ts';
import { allNodes, ancestorsOf, firstOf, lastOf, type Node, print, withoutParentheses } from './syntax.ts';

const STATEMENT = '_sandsealStatement';
const GUARD = '_sandsealGuard';
const JSON_PACKAGE = 'sandsealJson';
/** The functions whose arguments may be constraints. Every other function needs concrete data. */
const TAKES_CONSTRAINTS = /^(close|and|or|len|\w+\.(Concat|Repeat|FlattenN|Sort|SortStable|IsSorted))$/;

const isLiteral = (node: Node) => withoutParentheses(node).kind === 'literal';

/** Hidden fields are not in the statement, so a reference that goes on to one stays as it is. */
function leadsToHiddenField({ parent }: Node): boolean {
  return parent?.kind === 'selector' && (/^[_#]/.test(parent.text) || leadsToHiddenField(parent));
}

const isStatementName = (node: Node) => pathOfName(node) !== undefined && !leadsToHiddenField(node);

/**
 * A field that a condition reads is evaluated too early, and loses the constraints that come later. So references go
 * to a plain copy of the statement. It has the same values, because a policy passes only if it adds nothing.
 */
function readFromCopy(node: Node): string | undefined {
  const path = isStatementName(node) ? pathOfName(node) : undefined;
  return path && STATEMENT + path.map((label) => `[${JSON.stringify(label)}]`).join('');
}

/** `and` loses a member that does not resolve. Embedding the members does not. */
function embedMembers(node: Node, sourceOf: (node: Node) => string): string | undefined {
  const isAnd = node.kind === 'call' && calleeOf(node) === 'and' && node.children.length === 2;
  return isAnd ? `{_, for sandsealMember in ${sourceOf(lastOf(node))} {sandsealMember}}` : undefined;
}

/**
 * Whether `node` must be forced to concrete data. A comparison or a function would otherwise mistake a list that is not
 * evaluated yet, or has a broken item, for a different list.
 */
function mustBeData(node: Node): boolean {
  const { parent } = node;
  if (!parent || isLiteral(node)) return false;
  // CUE 0.4.3 allows no comprehension in a pattern's label. The values there are checked by guards instead.
  if ([...ancestorsOf(node)].some(({ kind }) => kind === 'pattern')) return false;
  if (parent.kind === 'call') return node !== firstOf(parent) && !TAKES_CONSTRAINTS.test(calleeOf(parent));
  return parent.kind === 'binary' && ['==', '!='].includes(parent.text) && !parent.children.some(isLiteral);
}

const asData = (source: string) =>
  `[for sandsealData in [${source}] if ${JSON_PACKAGE}.Marshal(sandsealData) != "" {sandsealData}][0]`;

/** Whether this `*` or `+` might operate on lists, which cosign's CUE does not allow. */
function mayMakeList({ kind, text, children }: Node): boolean {
  return kind === 'binary' && (text === '*' || (text === '+' && !children.some(isLiteral)));
}

export interface StrictPolicy {
  /** What follows the header in a file that unifies the policy with this statement. */
  unifiedWith(statement: string): string;
  /** The cause, if CUE's error is that of a guard. */
  explain(error: string): string | undefined;
}

export function makeStrict(policy: Node): StrictPolicy {
  const nodes = [...allNodes(policy)];
  const guards = nodes
    .flatMap(guardsFor)
    .map((guard, index) => ({ ...guard, name: GUARD + index, home: homeOf(guard) }));
  const stillUsed = new Set(nodes.filter((node) => !isStatementName(node)).flatMap(declarationsOf));

  function rewrite(node: Node, own: () => string): string {
    // CUE refuses an alias that nothing refers to any more.
    if (node.kind === 'alias' && node.parent && placeOf(lastOf(node.parent)).isExact && !stillUsed.has(node.parent))
      return '';
    if (mayMakeList(node)) return `((${own()}) & (__number | __string | __bytes))`;
    if (node.kind !== 'struct') return readFromCopy(node) ?? embedMembers(node, sourceOf) ?? own();
    const checks = guards
      .filter(({ home }) => home === node)
      .map(({ value, test, name }) => `if __len([if ${test(sourceOf(value))} {0}]) != 1 {${name}: "${name}" & ""}, `);
    return `{${checks.join('')}${own().slice(1)}`;
  }
  const sourceOf = (top: Node): string =>
    print(top, (node, own) => (mustBeData(node) ? asData(rewrite(node, own)) : rewrite(node, own)));

  const source = sourceOf(policy);
  // CUE refuses an import that is not used.
  const imports = Object.entries({ [JSON_PACKAGE]: 'encoding/json', [REGEXP_PACKAGE]: 'regexp' })
    .filter(([name]) => source.includes(`${name}.`))
    .map(([name, path]) => `import ${name} "${path}"\n`)
    .join('');
  return {
    unifiedWith: (statement) => `${imports}let ${STATEMENT} = ${statement}\n${STATEMENT} & ${source}`,
    explain: (error) => guards.find(({ name }) => error.includes(`"${name}"`))?.problem,
  };
}
