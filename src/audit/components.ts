// From an image's packages to the source packages whose code it holds, each with what today's indexes offer in its
// place.
import { isDebianArchive, SECURITY } from '../debian/apt-sources.ts';
import type { Catalog } from '../debian/catalog.ts';
import { parseParagraph } from '../debian/control.ts';
import { readDeb } from '../debian/deb.ts';
import { fetchPackages, type PackageRequest, type PoolFile } from '../debian/fetch.ts';
import type { BinaryPackage } from '../debian/package-index.ts';
import { builtUsingOf, type SourceVersion } from '../debian/source-package.ts';
import { compareVersions } from '../debian/version.ts';
import type { Context } from '../io/context.ts';
import { decompress } from '../io/decompress.ts';
import { streamFile } from '../io/files.ts';
import { collect } from '../io/streams.ts';
import { readTar } from '../io/tar/read.ts';
import { releaseOfSuite } from './releases.ts';
import type { AuditedSource, UncoveredPackage } from './result.ts';
import type { InstalledPackage } from './subject.ts';

const MAX_CONTROL_BYTES = 1024 * 1024;

export interface Component extends AuditedSource {
  /** The available version is a security update, or came after one that is not installed. */
  isSecurityUpdate: boolean;
  /** Packages that may have the changelog up to the available version, the best first. */
  builds: () => PoolFile[];
  /** The same for the installed version, and where to fetch them. */
  installedBuilds: () => { builds: PoolFile[]; request: PackageRequest };
}

export const isBehind = ({ installed, available }: AuditedSource) =>
  available !== null && compareVersions(installed, available) < 0;

/** What a new lock would take in the package's place. A library whose name has changed is found by its source. */
function candidateFor({ name, source }: InstalledPackage, catalog: Catalog): BinaryPackage | undefined {
  const [same] = catalog.versionsOf(name);
  if (same?.source === source) return same;
  return catalog.builtFrom(source)[0];
}

/** A point release takes in security updates, so the candidate may bring one without coming from the security suite. */
function lacksSecurityUpdate(one: InstalledPackage, candidate: BinaryPackage, catalog: Catalog): boolean {
  return catalog
    .versionsOf(candidate.name)
    .some(
      ({ archive, sourceVersion }) => archive === SECURITY && compareVersions(one.sourceVersion, sourceVersion) < 0,
    );
}

/** Why Debian's security data does not speak for a package. */
function reasonNotCovered(one: InstalledPackage, release: string, catalog: Catalog): string | undefined {
  if (one.locked && !isDebianArchive(one.locked.archive)) return `from the repository ${one.locked.archive}`;
  if (/~bpo\d/.test(one.version)) return 'a backport, which the security team does not track';
  const candidate = candidateFor(one, catalog);
  const suite = candidate?.origin.suite ?? release;
  if (candidate?.archive !== SECURITY && releaseOfSuite(suite) !== release)
    return `from ${suite}, which is another release`;
  if (one.locked) return undefined;
  if (!candidate) return `not in Debian ${release}`;
  // A version with the mark of a stable update is Debian's, and only newer than our mirror.
  const isForeign = compareVersions(one.sourceVersion, candidate.sourceVersion) > 0 && !/deb\d+u\d/.test(one.version);
  return isForeign ? `newer than any in Debian ${release}, so from elsewhere` : undefined;
}

async function readBuiltUsing(file: string, name: string, context: Context): Promise<SourceVersion[]> {
  const { control } = await readDeb(file, name);
  const tar = decompress(streamFile(file, control.offset, control.size), control.name, context);
  for await (const { header, body } of readTar(tar, control.name)) {
    if (!/^(\.\/)?control$/.test(header.path)) continue;
    return builtUsingOf(parseParagraph(String(await collect(body, MAX_CONTROL_BYTES, control.name)), control.name));
  }
  return [];
}

/** Gathers the components of all platforms. */
export class Components {
  readonly #found = new Map<string, Component>();
  readonly #notCovered = new Map<string, UncoveredPackage>();
  readonly #release: string;
  readonly #lockedAt: PackageRequest;
  readonly #context: Context;

  /** `lockedAt` says where a locked package can be fetched. */
  constructor(release: string, lockedAt: PackageRequest, context: Context) {
    this.#release = release;
    this.#lockedAt = lockedAt;
    this.#context = context;
  }

  get all(): Component[] {
    return [...this.#found.values()];
  }

  get notCovered(): UncoveredPackage[] {
    return [...this.#notCovered.values()];
  }

  async add(packages: InstalledPackage[], catalog: Catalog): Promise<void> {
    for (const one of packages) {
      const { name, version } = one;
      const reason = reasonNotCovered(one, this.#release, catalog);
      if (reason) {
        this.#notCovered.set(`${name} ${version}`, { name, version, reason });
        continue;
      }
      const candidate = candidateFor(one, catalog);
      const isSecurityUpdate = candidate !== undefined && lacksSecurityUpdate(one, candidate, catalog);
      this.#note(name, one, { available: candidate?.sourceVersion ?? null, static: false, isSecurityUpdate }, catalog);
      for (const linked of await this.#linkedInto(one, candidate, catalog)) {
        const rebuilt = candidate?.builtUsing.find(({ source }) => source === linked.source);
        this.#note(
          name,
          linked,
          { available: rebuilt?.sourceVersion ?? null, static: true, isSecurityUpdate: false },
          catalog,
        );
      }
    }
  }

  /** A locked version that the indexes have dropped is fetched, but only if its successor has linked-in code. */
  async #linkedInto(one: InstalledPackage, candidate: BinaryPackage | undefined, catalog: Catalog) {
    const listed =
      one.builtUsing ?? catalog.versionsOf(one.name).find(({ version }) => version === one.version)?.builtUsing;
    if (listed || !one.locked || !candidate?.builtUsing.length) return listed ?? [];
    const [file = ''] = await fetchPackages([one.locked], this.#lockedAt, this.#context);
    return readBuiltUsing(file, `${one.name} ${one.version}`, this.#context);
  }

  #note(
    name: string,
    { source, sourceVersion: installed, locked }: SourceVersion & { locked?: PoolFile | undefined },
    offer: Pick<Component, 'available' | 'static' | 'isSecurityUpdate'>,
    catalog: Catalog,
  ): void {
    // Packages that link the same code are rebuilt at different times, so each version on offer is a row of its own.
    const key = JSON.stringify([source, installed, offer.static && [offer.available]]);
    const known = this.#found.get(key);
    const packages = [...new Set([...(known?.packages ?? []), name])];
    const isBetter = !known || compareVersions(offer.available ?? '0', known.available ?? '0') > 0;
    const builds = () => buildsOf(catalog, source, offer.available ?? installed, this.#found.get(key)?.packages ?? []);
    const installedBuilds = () => {
      const listed = buildsOf(catalog, source, installed, this.#found.get(key)?.packages ?? []).filter(
        (one) => one.sourceVersion === installed,
      );
      return { builds: listed.length > 0 || !locked ? listed : [locked], request: this.#lockedAt };
    };
    const fresh = { source, installed, ...offer, packages, builds, installedBuilds };
    this.#found.set(key, isBetter ? fresh : { ...known, packages });
  }
}

/** The image's own packages go first, since its next build needs them anyway; then the smallest. */
function buildsOf(catalog: Catalog, source: string, atLeast: string, installed: string[]): BinaryPackage[] {
  const offered = catalog.builtFrom(source).filter(({ sourceVersion }) => compareVersions(sourceVersion, atLeast) >= 0);
  const exact = offered.filter(({ sourceVersion }) => sourceVersion === atLeast);
  const isInstalled = ({ name }: BinaryPackage) => Number(installed.includes(name));
  return (exact.length > 0 ? exact : offered).sort((a, b) => isInstalled(b) - isInstalled(a) || a.size - b.size);
}
