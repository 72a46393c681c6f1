// All that the suites offer for one architecture, in the order that APT prefers it.
import { compareText } from '../io/text.ts';
import { isDebianArchive } from './apt-sources.ts';
import type { BinaryPackage, PackageIndex } from './package-index.ts';
import { allowsVersion, type Relation } from './relations.ts';
import { compareVersions } from './version.ts';

const IMPORTANCE = ['extra', 'optional', 'standard', 'important', 'required'];

const byPolicy = (a: BinaryPackage, b: BinaryPackage) =>
  b.origin.priority - a.origin.priority || compareVersions(b.version, a.version);

// Where APT falls back on its cache's internal order, the name decides: that does not change from day to day.
const byStanding = (a: BinaryPackage, b: BinaryPackage) =>
  Number(b.isEssential) - Number(a.isEssential) ||
  Number(b.isProtected) - Number(a.isProtected) ||
  IMPORTANCE.indexOf(b.importance) - IMPORTANCE.indexOf(a.importance) ||
  compareText(a.name, b.name) ||
  byPolicy(a, b);

export function satisfies(candidate: BinaryPackage, relation: Relation): boolean {
  if (candidate.name === relation.name && allowsVersion(relation, candidate.version)) return true;
  return candidate.provides.some(({ name, version }) => name === relation.name && allowsVersion(relation, version));
}

export class Catalog {
  readonly architecture: string;
  readonly #indexes: PackageIndex[];
  readonly #versions = new Map<string, BinaryPackage[]>();
  readonly #providers = new Map<string, BinaryPackage[]>();

  /** Of two equal versions, the one in the earlier index wins. */
  constructor(indexes: PackageIndex[], architecture: string) {
    this.#indexes = indexes;
    this.architecture = architecture;
  }

  /** The first is APT's candidate: the newest, leaving aside suites that are used only on request. */
  versionsOf(name: string): BinaryPackage[] {
    const versions = this.#versions.get(name) ?? this.#indexes.flatMap((index) => index.named(name)).sort(byPolicy);
    this.#versions.set(name, versions);
    return versions;
  }

  providersOf(name: string): BinaryPackage[] {
    const providers =
      this.#providers.get(name) ?? this.#indexes.flatMap((index) => index.providing(name)).sort(byStanding);
    this.#providers.set(name, providers);
    return providers;
  }

  /** The packages of one source package. Those of the version that APT would choose go first. */
  builtFrom(source: string): BinaryPackage[] {
    const packages = this.#indexes.flatMap((index) => index.builtFrom(source));
    return packages.sort(
      (a, b) => b.origin.priority - a.origin.priority || compareVersions(b.sourceVersion, a.sourceVersion),
    );
  }

  /** An extra repository cannot put a package into every image by calling it essential. */
  essentialNames(): string[] {
    const names = new Set(this.#indexes.flatMap((index) => index.essential().map(({ name }) => name)));
    const counts = (one?: BinaryPackage) => one?.isEssential && isDebianArchive(one.archive);
    return [...names].filter((name) => counts(this.versionsOf(name)[0])).sort(compareText);
  }

  names(): Set<string> {
    return new Set(this.#indexes.flatMap((index) => [...index.names()]));
  }
}
