// Relation fields: `a (>= 1) | b:any, c`.
import { invalid } from '../io/errors.ts';
import { compareVersions } from './version.ts';

/** The orders that each operator accepts. `<` and `>` are old spellings of `<=` and `>=`. */
const OPERATORS = { '<<': [-1], '<=': [-1, 0], '<': [-1, 0], '=': [0], '>=': [0, 1], '>': [0, 1], '>>': [1] };
const RELATION = /^([A-Za-z0-9][\w+.-]*)(?::([a-z0-9-]+))?\s*(?:\(\s*(<<|<=|>=|>>|[<=>])\s*([\w.+~:-]+)\s*\))?$/;

export interface Relation {
  /** With `:ARCHITECTURE` only when that is a foreign one, which nothing in a single-architecture image satisfies. */
  name: string;
  operator?: keyof typeof OPERATORS | undefined;
  version?: string | undefined;
}

/** Each item of the result is a group of alternatives. `architecture` is the image's. */
export function parseRelations(field: string | undefined, architecture: string, source: string): Relation[][] {
  const parse = (text: string): Relation => {
    const [, name, qualifier = 'any', operator, version] = RELATION.exec(text.trim()) ?? [];
    if (!name) throw invalid('BAD_RELATION', `${source}: "${text.trim().slice(0, 100)}" does not name a package`);
    const isNative = ['any', 'native', architecture].includes(qualifier);
    return { name: isNative ? name : `${name}:${qualifier}`, operator: operator as Relation['operator'], version };
  };
  const groups = (field ?? '').split(',').filter((group) => group.trim() !== '');
  return groups.map((group) => group.split('|').map(parse));
}

/** `version` is undefined for a name that is provided without one, which meets only a relation without one. */
export function allowsVersion(relation: Relation, version: string | undefined): boolean {
  if (!relation.operator || relation.version === undefined) return true;
  return version !== undefined && OPERATORS[relation.operator].includes(compareVersions(version, relation.version));
}

export function formatRelations(alternatives: Relation[]): string {
  return alternatives
    .map(({ name, operator, version }) => (operator ? `${name} (${operator} ${version})` : name))
    .join(' | ');
}
