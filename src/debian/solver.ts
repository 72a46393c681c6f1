// Picks packages as APT does: the requests first, then each one's dependencies, depth first, taking the first
// alternative that works. At a dead end it goes back to the latest choice that had a part in it, so it finds a set
// whenever one exists.
import { invalid } from '../io/errors.ts';
import { satisfies } from './catalog.ts';
import type { BinaryPackage } from './package-index.ts';
import { formatRelations, type Relation } from './relations.ts';

const MAX_SOLVER_STEPS = 200_000;

export interface Need {
  alternatives: Relation[];
  /** Absent for a request. */
  by?: Choice;
}

export interface Choice {
  package: BinaryPackage;
  need: Need;
  /** Its place in the order of choices. */
  level: number;
}

/** Why a package that meets a need cannot be added. */
export interface Clash {
  option: BinaryPackage;
  chosen: Choice;
  reason: string;
}

export interface DeadEnd {
  need: Need;
  clashes: Clash[];
}

type Agenda = { need: Need | 'dependencies of the requests'; rest: Agenda } | undefined;

interface Decision extends DeadEnd {
  options: Iterator<BinaryPackage>;
  rest: Agenda;
  /** The levels of the choices that ruled out its options so far. */
  culprits: Set<number>;
  /** The first dead end further down that sent the search back here. */
  deeper?: DeadEnd;
}

const prepend = (needs: NonNullable<Agenda>['need'][], rest: Agenda) =>
  needs.reduceRight<Agenda>((tail, need) => ({ need, rest: tail }), rest);
const needsOf = (by: Choice): Need[] => by.package.depends.map((alternatives) => ({ alternatives, by }));
const namesOf = (one: BinaryPackage) => [one.name, ...one.provides.map(({ name }) => name)];
const opposedBy = (one: BinaryPackage) => [...one.conflicts, ...one.breaks].map(({ name }) => name);

function objection(from: BinaryPackage, to: BinaryPackage): string | undefined {
  const relation = [...from.conflicts, ...from.breaks].find((one) => satisfies(to, one));
  const verb = relation && from.breaks.includes(relation) ? 'breaks' : 'conflicts with';
  return relation && `${from.name} ${from.version} ${verb} ${formatRelations([relation])}`;
}

/** The chosen packages, indexed by the names that they have or provide, and by those they conflict with or break. */
class Selection {
  readonly choices: Choice[] = [];
  readonly #answering = new Map<string, Choice[]>();
  readonly #opposing = new Map<string, Choice[]>();

  add(option: BinaryPackage, need: Need): Choice {
    const choice = { package: option, need, level: this.choices.length };
    this.choices.push(choice);
    for (const list of this.#listsOf(option)) list.push(choice);
    return choice;
  }

  /** Takes back the choice at `level` and all later ones. */
  undo(level: number): void {
    for (const choice of this.choices.splice(level)) for (const list of this.#listsOf(choice.package)) list.pop();
  }

  meets(relation: Relation): boolean {
    return this.#answering.get(relation.name)?.some((choice) => satisfies(choice.package, relation)) ?? false;
  }

  clashWith(option: BinaryPackage): Clash | undefined {
    const suspects = [
      ...[option.name, ...opposedBy(option)].flatMap((name) => this.#answering.get(name) ?? []),
      ...namesOf(option).flatMap((name) => this.#opposing.get(name) ?? []),
    ];
    for (const chosen of suspects.sort((a, b) => a.level - b.level)) {
      const reason =
        chosen.package.name === option.name
          ? `${option.name} ${option.version} cannot be installed beside another version`
          : (objection(option, chosen.package) ?? objection(chosen.package, option));
      if (reason) return { option, chosen, reason };
    }
    return undefined;
  }

  #listsOf(one: BinaryPackage): Choice[][] {
    const listIn = (lists: Map<string, Choice[]>) => (name: string) => {
      const list = lists.get(name) ?? [];
      lists.set(name, list);
      return list;
    };
    return [...namesOf(one).map(listIn(this.#answering)), ...opposedBy(one).map(listIn(this.#opposing))];
  }
}

class Search {
  readonly selection = new Selection();
  /** One for each choice, and at most one more that is still open. */
  readonly #decisions: Decision[] = [];
  #steps = 0;

  /** Meets `need`, changing earlier choices if it must. Returns what is then left to do, or why nothing works. */
  decide(need: Need, options: Iterable<BinaryPackage>, rest: Agenda): { agenda: Agenda } | DeadEnd {
    const culprits = new Set(need.by ? [need.by.level] : []);
    let decision: Decision = { need, options: options[Symbol.iterator](), rest, culprits, clashes: [] };
    this.#decisions.push(decision);
    for (;;) {
      const choice = this.#takeNextOption(decision);
      if (choice) return { agenda: decision.need.by ? prepend(needsOf(choice), decision.rest) : decision.rest };
      const deadEnd = decision.deeper ?? decision;
      const level = Math.max(-1, ...decision.culprits);
      const earlier = this.#decisions[level];
      if (!earlier) return deadEnd;
      for (const culprit of decision.culprits) if (culprit !== level) earlier.culprits.add(culprit);
      earlier.deeper ??= deadEnd;
      this.#decisions.length = level + 1;
      this.selection.undo(level);
      decision = earlier;
    }
  }

  #takeNextOption(decision: Decision): Choice | undefined {
    for (let next = decision.options.next(); !next.done; next = decision.options.next()) {
      if (++this.#steps > MAX_SOLVER_STEPS) {
        throw invalid('TOO_COMPLEX', `no set of packages was found within ${MAX_SOLVER_STEPS} steps`, {
          hint: 'Name the alternatives that you want among the packages.',
        });
      }
      const clash = this.selection.clashWith(next.value);
      if (!clash) return this.selection.add(next.value, decision.need);
      decision.clashes.push(clash);
      decision.culprits.add(clash.chosen.level);
    }
    return undefined;
  }
}

/** `optionsFor` lists the packages that meet a need, the preferred first. */
export function solve(requests: Need[], optionsFor: (need: Need) => Iterable<BinaryPackage>): Choice[] | DeadEnd {
  const search = new Search();
  const { selection } = search;
  let agenda = prepend([...requests, 'dependencies of the requests'], undefined);
  while (agenda) {
    const { need, rest } = agenda;
    if (typeof need === 'string') {
      agenda = prepend(selection.choices.flatMap(needsOf), rest);
    } else if (isMet(need, selection, optionsFor)) {
      agenda = rest;
    } else {
      const outcome = search.decide(need, optionsFor(need), rest);
      if (!('agenda' in outcome)) return outcome;
      agenda = outcome.agenda;
    }
  }
  return selection.choices;
}

function isMet(need: Need, selection: Selection, optionsFor: (need: Need) => Iterable<BinaryPackage>): boolean {
  if (need.by) return need.alternatives.some((relation) => selection.meets(relation));
  // A request asks for the package itself, even where another provides its name.
  const options = [...optionsFor(need)];
  return selection.choices.some((choice) => options.includes(choice.package));
}
