import { relatedNames, type UnpackedPackage } from '../unpack.ts';

type Package = Pick<UnpackedPackage, 'name' | 'field'>;

const NEEDS = ['Pre-Depends', 'Depends'];

/** The members of `among` that `start` names in `fields`: for each relation, the first alternative that is there. */
function targetsOf<P extends Package>(start: P, fields: string[], providers: Map<string, P>): P[] {
  const relations = fields.flatMap((name) => (start.field(name) ?? '').split(','));
  return relations.flatMap((relation) => {
    const alternatives = relatedNames({ field: () => relation }, '');
    return alternatives.map((name) => providers.get(name)).find(Boolean) ?? [];
  });
}

function providersIn<P extends Package>(packages: P[]): Map<string, P> {
  const virtual = packages.flatMap((one) => relatedNames(one, 'Provides').map((name) => [name, one] as const));
  // Later pairs win: a real package before a provider, and the first provider before the others.
  return new Map([...virtual.reverse(), ...packages.map((one) => [one.name, one] as const)]);
}

export interface InstallOrder<P> {
  /** Unpacked by us, so that dpkg can run at all. dpkg then installs them over themselves. */
  essential: P[];
  /** Each round is unpacked and configured before the next, which is what Pre-Depends asks for. */
  rounds: P[][];
}

/**
 * Orders a round with dependencies first, as APT does. A preinst may run Perl, which breaks if a library is unpacked
 * before the modules that it needs.
 */
function needsFirst<P extends Package>(round: P[], providers: Map<string, P>): P[] {
  const [waiting, ordered] = [new Set(round), [] as P[]];
  const visit = (one: P) => {
    if (!waiting.delete(one)) return;
    targetsOf(one, NEEDS, providers).forEach(visit);
    ordered.push(one);
  };
  round.forEach(visit);
  return ordered;
}

/** In packer format 1, a round is in the order of the lock. */
export function installOrder<P extends Package>(packages: P[], packer: number): InstallOrder<P> {
  const providers = providersIn(packages);
  const withNeeds = (roots: P[], among: P[]) => {
    const found = new Set(roots);
    for (const one of found) for (const needed of targetsOf(one, NEEDS, providers)) found.add(needed);
    return among.filter((one) => found.has(one));
  };
  const without = (all: P[], some: P[]) => all.filter((one) => !some.includes(one));

  const essential = withNeeds(
    packages.filter((one) => one.field('Essential') === 'yes'),
    packages,
  );
  const rounds: P[][] = [];
  for (let rest = without(packages, essential); rest.length > 0; ) {
    const early = withNeeds(
      rest.flatMap((one) => targetsOf(one, ['Pre-Depends'], providers)),
      rest,
    );
    // A cycle has no correct order, so its packages share one round and dpkg breaks the cycle.
    const isCycle = early.length === rest.length;
    rounds.unshift(isCycle ? rest : without(rest, early));
    rest = isCycle ? [] : early;
  }
  return { essential, rounds: packer >= 2 ? rounds.map((round) => needsFirst(round, providers)) : rounds };
}
