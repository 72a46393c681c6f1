// From the names in a spec to a set of packages, or to an explanation of why there is none.
import { invalid } from '../io/errors.ts';
import { nearNames } from '../io/suggest.ts';
import { compareText, listSome } from '../io/text.ts';
import { type Catalog, satisfies } from './catalog.ts';
import type { BinaryPackage } from './package-index.ts';
import { allowsVersion, formatRelations, parseRelations, type Relation } from './relations.ts';
import { type DeadEnd, type Need, solve } from './solver.ts';

const MAX_NAMES_SHOWN = 8;

export interface Resolution {
  /** Sorted by name. */
  packages: BinaryPackage[];
  /** Packages at an older version than the suites offer, though no request asked for that. */
  heldBack: { name: string; version: string; newest: string }[];
}

const listOf = (items: string[]) => (items.length > 0 ? listSome([...new Set(items)], MAX_NAMES_SHOWN) : '');

function unknownPackage(name: string, catalog: Catalog) {
  const names = catalog.names();
  // Library names end in an ABI version, so the intended name often starts with the one that was typed.
  const longer = [...names]
    .filter((one) => one.startsWith(name))
    .sort((a, b) => a.length - b.length || compareText(a, b));
  const near = listOf([...longer.slice(0, 3), ...nearNames(name, names)]);
  return invalid('UNKNOWN_PACKAGE', `there is no package "${name}" for ${catalog.architecture}`, {
    hint: near ? `Did you mean ${near}?` : 'Check its name, and the suites and components of the spec.',
  });
}

/** As in APT, a virtual name stands for its provider only if there is just one. */
function soleProvider(relation: Relation, catalog: Catalog): BinaryPackage[] {
  const providers = catalog.providersOf(relation.name);
  if (providers.length === 0) throw unknownPackage(relation.name, catalog);
  const names = providers.map(({ name }) => name);
  if (new Set(names).size === 1) return providers;
  throw invalid('VIRTUAL_PACKAGE', `${relation.name} is a virtual package with several providers`, {
    hint: `Name one of ${listOf(names)}.`,
  });
}

/** The versions that `NAME`, `NAME=VERSION`, `NAME/SUITE` or `NAME (>= VERSION)` allows, the preferred first. */
function readRequest(text: string, catalog: Catalog): { relation: Relation; versions: BinaryPackage[] } {
  const [wanted = '', suite] = text.trim().split(/\/(.*)/);
  const spelledOut = wanted.replace(/^([^\s(=<>]+)\s*(<<|<=|>=|>>|=)\s*(\S+)$/, '$1 ($2 $3)');
  const [relation, ...more] = parseRelations(spelledOut, catalog.architecture, 'debian.packages').flat();
  if (!relation || more.length > 0) throw invalid('BAD_RELATION', `debian.packages: "${text}" must name one package`);
  const real = catalog.versionsOf(relation.name);
  const offered = real.length > 0 ? real : soleProvider(relation, catalog);
  const versions = offered.filter(
    (one) => satisfies(one, relation) && (suite === undefined || one.origin.suite === suite),
  );
  if (versions.length > 0) return { relation, versions };
  throw invalid('UNKNOWN_VERSION', `no suite has ${text} for ${catalog.architecture}`, {
    hint: `There is ${listOf(offered.map(({ version, origin }) => `${version} in ${origin.suite}`))}.`,
  });
}

function chainTo({ by, alternatives }: Need): string[] {
  const steps = [formatRelations(alternatives)];
  for (let choice = by; choice; choice = choice.need.by)
    steps.unshift(`${choice.package.name} ${choice.package.version}`);
  return steps;
}

function impossible({ need, clashes }: DeadEnd, catalog: Catalog) {
  const blocked = clashes.map(({ chosen, reason }) => {
    const chain = chainTo(chosen.need).slice(0, -1);
    const why = chain.length > 0 ? `needed through ${chain.join(' -> ')}` : 'requested or essential';
    return `${reason}; ${chosen.package.name} ${chosen.package.version} is ${why}`;
  });
  const absent = need.alternatives.map(({ name }) => {
    const versions = listOf(catalog.versionsOf(name).map(({ version }) => version));
    if (versions) return `the suites have ${name} only as ${versions}`;
    return catalog.providersOf(name).length > 0 ? `nothing provides ${name} in that version` : `no suite has ${name}`;
  });
  const reasons = [...new Set(blocked.length > 0 ? blocked : absent)].slice(0, MAX_NAMES_SHOWN);
  const lines = [
    `these packages cannot be installed on ${catalog.architecture}:`,
    chainTo(need).join(' -> '),
    ...reasons,
  ];
  return invalid('UNSATISFIABLE', lines.join('\n  '), {
    hint: 'Remove one of the requests, or add the suite or component that has what is missing.',
  });
}

/** Recommends are never followed. */
export function resolvePackages(catalog: Catalog, requests: string[], withEssential: boolean): Resolution {
  const texts = [...requests, ...(withEssential ? catalog.essentialNames() : [])];
  const requested = new Map<Need, BinaryPackage[]>();
  const preferred = new Map<string, BinaryPackage>();
  for (const text of texts) {
    const { relation, versions } = readRequest(text, catalog);
    requested.set({ alternatives: [relation] }, versions);
    const [best] = versions as [BinaryPackage];
    if (!preferred.has(best.name) || best !== catalog.versionsOf(best.name)[0]) preferred.set(best.name, best);
  }
  const candidateFor = (name: string) => preferred.get(name) ?? catalog.versionsOf(name)[0];

  function* meeting(need: Need): Generator<BinaryPackage> {
    if (!need.by) return yield* requested.get(need) ?? [];
    for (const relation of need.alternatives) {
      yield* catalog.versionsOf(relation.name).filter(({ version }) => allowsVersion(relation, version));
      yield* catalog.providersOf(relation.name).filter((one) => satisfies(one, relation));
    }
  }
  function* candidates(need: Need): Generator<BinaryPackage> {
    for (const one of meeting(need)) if (one === candidateFor(one.name)) yield one;
  }
  function* anyVersion(need: Need): Generator<BinaryPackage> {
    yield* candidates(need);
    for (const one of meeting(need)) if (one !== candidateFor(one.name)) yield one;
  }

  // APT fails if only a non-candidate version would work. We try such versions last, and report them as held back.
  const strict = solve([...requested.keys()], candidates);
  const outcome = Array.isArray(strict) ? strict : solve([...requested.keys()], anyVersion);
  if (!Array.isArray(outcome)) throw impossible(outcome, catalog);
  const packages = outcome.map((choice) => choice.package).sort((a, b) => compareText(a.name, b.name));
  const heldBack = packages.flatMap(({ name, version }) => {
    const newest = candidateFor(name)?.version ?? version;
    return allowsVersion({ name, operator: '<<', version: newest }, version) ? [{ name, version, newest }] : [];
  });
  return { packages, heldBack };
}
