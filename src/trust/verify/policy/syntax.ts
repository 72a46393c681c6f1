// A policy's syntax tree, from CUE's own parser, in a form that can be searched and printed again.

/** A node as cue-wasm gives it. It leaves the types out, so they are told apart by their fields. */
export interface RawNode {
  Name?: string;
  Kind?: number;
  Op?: number;
  Token?: number;
  Text?: string;
  Value?: RawNode | string;
  Label?: RawNode;
  Ident?: RawNode;
  Expr?: RawNode;
  Key?: RawNode;
  Source?: RawNode;
  Condition?: RawNode;
  Type?: RawNode;
  X?: RawNode;
  Y?: RawNode;
  Sel?: RawNode;
  Index?: RawNode;
  Low?: RawNode;
  High?: RawNode;
  Fun?: RawNode;
  Args?: RawNode[];
  Elts?: RawNode[];
  Attrs?: RawNode[];
  Clauses?: RawNode[];
}

type Kind =
  | 'name'
  | 'literal'
  | 'interpolation'
  | 'parentheses'
  | 'selector'
  | 'index'
  | 'slice'
  | 'call'
  | 'unary'
  | 'binary'
  | 'struct'
  | 'list'
  | 'ellipsis'
  | 'comprehension'
  | 'if'
  | 'for'
  | 'let'
  | 'aliased'
  | 'field'
  | 'label'
  | 'pattern'
  | 'dynamic label'
  | 'alias';

export interface Node {
  kind: Kind;
  /** A name, a literal's source, an operator, a selected field, or a field's label if it is fixed. Else empty. */
  text: string;
  /** The names that it declares. */
  declares: string[];
  /** Printed one after another, they are its source. */
  parts: (string | Node)[];
  /** The nodes among `parts`. A field's last two are its label and its value. */
  children: Node[];
  parent?: Node;
}

/** Thrown for a policy that cannot be evaluated faithfully. The message says why, and what to write instead. */
export class UnusablePolicy extends Error {}

/** The operators, keyed by CUE's token numbers. */
const OPERATORS: Record<number, string> = {
  13: '+',
  14: '-',
  15: '*',
  17: '/',
  18: 'quo',
  19: 'rem',
  20: 'div',
  21: 'mod',
  22: '&',
  23: '|',
  24: '&&',
  25: '||',
  27: '==',
  28: '<',
  29: '>',
  30: '!',
  32: '!=',
  33: '<=',
  34: '>=',
  35: '=~',
  36: '!~',
};
const COLON = 47;

/** cue-wasm's tree does not say which fields are optional. So `a?: 1` is parsed as `a:MARK: 1`, and then put back. */
const OPTIONAL_MARK = 'sandsealOptional';
export const markOptionalFields = (source: string) => source.replace(/\?(?=\s*:)/g, `:${OPTIONAL_MARK}`);
export const withoutMarks = (error: string) => error.replaceAll(`.${OPTIONAL_MARK}`, '');

function make(kind: Kind, parts: Node['parts'], text = '', declares: string[] = []): Node {
  const children = parts.filter((part) => typeof part !== 'string');
  const node = { kind, text, declares, parts, children };
  for (const child of children) child.parent = node;
  return node;
}

const nameOf = (raw: RawNode | string | undefined) => (typeof raw === 'object' ? (raw?.Name ?? '') : '');
const separated = (raws: RawNode[], separator: string) =>
  raws.flatMap((raw, i) => (i > 0 ? [separator, convert(raw)] : convert(raw)));
const aliasOf = (raw: RawNode) => (raw.Ident ? [make('alias', [nameOf(raw.Ident), '='], nameOf(raw.Ident))] : []);

/** The text of a string literal, if it is in double quotes on one line and has no escapes. */
export function plainString(literal: string): string | undefined {
  return /^"[^"\\\n]*"$/.test(literal) ? literal.slice(1, -1) : undefined;
}

function convertLabel(raw: RawNode): Node {
  if (raw.Name !== undefined) return make('label', [raw.Name], raw.Name, [raw.Name]);
  const [pattern] = 'Lbrack' in raw ? (raw.Elts ?? []) : [];
  if (pattern) {
    const alias = aliasOf(pattern);
    const declares = alias.map(({ text }) => text);
    return make('pattern', ['[', ...alias, convert(pattern.Ident ? pattern.Expr : pattern), ']'], '', declares);
  }
  const label = convert(raw);
  return label.kind === 'literal'
    ? make('label', [label.text], plainString(label.text))
    : make('dynamic label', [label]);
}

function convertField(raw: RawNode, rawLabel: RawNode): Node {
  const inner = typeof raw.Value === 'object' ? raw.Value.Elts?.[0] : undefined;
  const marked = inner && nameOf(inner.Label) === OPTIONAL_MARK ? inner : undefined;
  const [attribute] = [...(raw.Attrs ?? []), ...(marked?.Attrs ?? [])];
  if (attribute) return convert(attribute);
  if (raw.Token !== COLON) throw new UnusablePolicy("cosign's CUE has no `::`; write `#Name:`");
  const [alias, label] = [aliasOf(rawLabel), convertLabel(rawLabel.Ident ? (rawLabel.Expr ?? {}) : rawLabel)];
  const declares = [...alias.map(({ text }) => text), ...(label.kind === 'label' ? label.declares : [])];
  return make('field', [...alias, label, marked ? '?: ' : ': ', convert((marked ?? raw).Value)], label.text, declares);
}

function convertOperation(raw: RawNode, operator = ''): Node {
  if (raw.Y) return make('binary', [convert(raw.X), ` ${operator} `, convert(raw.Y)], operator);
  // The space keeps `< -1` from becoming an arrow.
  return make('unary', [raw.X?.Op ? `${operator} ` : operator, convert(raw.X)], operator);
}

function convert(raw: RawNode | string | undefined): Node {
  if (typeof raw !== 'object') throw new UnusablePolicy('it has syntax that sandseal does not know');
  const optional = (child?: RawNode) => (child ? convert(child) : '');
  const { Name, Value, Elts, Ident } = raw;
  if (raw.Text) throw new UnusablePolicy(`the attribute ${raw.Text} would be ignored`);
  if (Name !== undefined) return make('name', [Name], Name);
  if ('Bottom' in raw) return make('literal', ['_|_'], '_|_');
  if (typeof Value === 'string') {
    const text = Value.replaceAll(`:${OPTIONAL_MARK}`, '?');
    return make('literal', [text], text);
  }
  if (raw.Label) return convertField(raw, raw.Label);
  if (raw.Op && raw.Op in OPERATORS) return convertOperation(raw, OPERATORS[raw.Op]);
  if (Elts && 'Lbrace' in raw) return make('struct', ['{', ...separated(Elts, ', '), '}']);
  if (Elts && 'Lbrack' in raw) return make('list', ['[', ...separated(Elts, ', '), ']']);
  if (Elts) return make('interpolation', Elts.map(convert));
  if (raw.Sel)
    return make('selector', [convert(raw.X), '.', nameOf(raw.Sel) || convert(raw.Sel).text], nameOf(raw.Sel));
  if (raw.Index) return make('index', [convert(raw.X), '[', convert(raw.Index), ']']);
  if ('Low' in raw) return make('slice', [convert(raw.X), '[', optional(raw.Low), ':', optional(raw.High), ']']);
  if (raw.Fun) return make('call', [convert(raw.Fun), '(', ...separated(raw.Args ?? [], ', '), ')']);
  if ('Lparen' in raw) return make('parentheses', ['(', convert(raw.X), ')']);
  if ('Ellipsis' in raw) return make('ellipsis', ['...', optional(raw.Type)]);
  if (raw.Clauses) return make('comprehension', [...separated(raw.Clauses, ' '), ' ', convert(Value)]);
  if (raw.Condition) return make('if', ['if ', convert(raw.Condition)]);
  if (raw.Source) {
    const names = [nameOf(raw.Key), nameOf(Value)].filter(Boolean);
    return make(
      'for',
      [`for ${names.join(', ')} in `, convert(raw.Source)],
      '',
      names.filter((name) => name !== '_'),
    );
  }
  if ('Let' in raw) return make('let', [`let ${nameOf(Ident)} = `, convert(raw.Expr)], '', [nameOf(Ident)]);
  if (Ident) return make('aliased', [...aliasOf(raw), convert(raw.Expr)], '', [nameOf(Ident)]);
  // What is left is an embedded value, which needs no node of its own.
  return convert(raw.Expr);
}

export const toTree = (struct: RawNode['Value']) => convert(struct);

/** Prints a node as source. `change` may return a replacement for any node, and can call `own` for its usual text. */
export function print(node: Node, change?: (node: Node, own: () => string) => string | undefined): string {
  const own = () => node.parts.map((part) => (typeof part === 'string' ? part : print(part, change))).join('');
  return change?.(node, own) ?? own();
}

/** A node's source, short enough for a message. */
export function quote(node: Node): string {
  const source = print(node);
  return `\`${source.length > 80 ? `${source.slice(0, 77)}...` : source}\``;
}

export function* allNodes(node: Node): Generator<Node> {
  yield node;
  for (const child of node.children) yield* allNodes(child);
}

export function* ancestorsOf(node: Node): Generator<Node> {
  for (let above = node.parent; above; above = above.parent) yield above;
}

/** The last child: a field's value, an operator's right side, or what parentheses hold. */
export const lastOf = (node: Node) => node.children.at(-1) ?? node;
export const firstOf = (node: Node) => node.children[0] ?? node;

export function withoutParentheses(node: Node): Node {
  return node.kind === 'parentheses' ? withoutParentheses(lastOf(node)) : node;
}
