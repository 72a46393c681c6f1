// A lock is derived from the spec, a date and signed indexes alone. No earlier lock influences it.
import { isDebianArchive } from '../debian/apt-sources.ts';
import type { Catalog } from '../debian/catalog.ts';
import { fillDate } from '../debian/dates.ts';
import { readKeyring } from '../debian/keyring.ts';
import { isArchivePath } from '../debian/names.ts';
import type { BinaryPackage } from '../debian/package-index.ts';
import { isFlat, type Suite } from '../debian/release.ts';
import { doubtAbout, type SignedSuite, type SuiteState } from '../debian/release-at.ts';
import { resolvePackages } from '../debian/resolve.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import { findSources } from '../debian/sources.ts';
import { catalogOf, debianSuites, suitesAt } from '../debian/suites.ts';
import { type Context, step, warn } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { PACKER_FORMAT } from './format.ts';
import { type ImageLock, LOCK_VERSION, type LockedPackage, MAX_LOCKED_PACKAGES } from './lock-file.ts';
import { sourceFilePath } from './source-files.ts';
import type { ImageSource } from './spec.ts';

const MAX_SUITES = 32;
const WRITTEN_DATE = /(?<!\d)20\d\d[-/]?[01]\d[-/]?[0-3]\d(?!\d)/;

export interface Derivation extends ArchiveOptions {
  date: string;
  platforms: string[];
  /** Called for each platform with the catalog of all packages that the suites offer. */
  inspect?: (platform: string, catalog: Catalog) => void;
}

/** `./` and `/` are the root of a flat repository. */
const isFlatFolder = (suite: string) =>
  /^\.?\/$/.test(suite) || (isFlat(suite) && isArchivePath(suite.replace(/^\.\/|\/$/g, '')));

function checkSuites({ spec }: ImageSource): void {
  const problem = (text: string) => invalid('BAD_FIELD', `image.toml: ${text}`);
  const suites = [...spec.debian.suites, ...spec.repository.map(({ suite }) => suite)];
  if (suites.length > MAX_SUITES) throw problem(`it may name at most ${MAX_SUITES} suites and repositories`);
  for (const [index, suite] of suites.entries()) {
    const isValid = isArchivePath(suite) || (index >= spec.debian.suites.length && isFlatFolder(suite));
    if (!isValid) throw problem(`"${suite}" is not the name of a suite`);
  }
  for (const { name, suite, components } of spec.repository) {
    if (isDebianArchive(name)) throw problem(`"${name}" is Debian's name; give the [[repository]] another`);
    if (components.length === 0 && !isFlat(suite)) {
      throw problem(`the [[repository]] ${name} needs a component, or if it is flat, a suite that ends in "/"`);
    }
  }
}

async function repositorySuites(
  source: ImageSource,
  { date, mirrors }: Derivation,
  context: Context,
): Promise<Suite[]> {
  const { repository: repositories } = source.spec;
  if (repositories.length === 0) return [];
  const sources = await findSources({ date, mirrors, repositories }, context);
  const suites = repositories.map(async ({ name: archive, url, suite, components, key }) => {
    const keyring = await readKeyring(await sourceFilePath(source.dir, key));
    const [name, filled] = [fillDate(suite, date), fillDate(url, date)];
    const repository = { url: filled, isDated: WRITTEN_DATE.test(`${new URL(filled).pathname} ${name}`) };
    return { archive, name, components, keyring, mirrors: sources.get(archive) ?? [], repository };
  });
  return Promise.all(suites);
}

/** The spec's suites and repositories as they were at the date. */
export async function readSuites(source: ImageSource, options: Derivation, context: Context): Promise<SuiteState[]> {
  checkSuites(source);
  const fromDebian = await debianSuites(source.spec.debian, options, context);
  return suitesAt([...fromDebian, ...(await repositorySuites(source, options, context))], options.date, context);
}

function lockedForm(one: BinaryPackage): LockedPackage {
  const { name, version, architecture, source, sourceVersion, archive, path, sha256, size, installedSize } = one;
  // A copy: as slices, these strings would keep their whole index in memory.
  return structuredClone({
    name,
    version,
    architecture,
    source,
    sourceVersion,
    archive,
    path,
    sha256,
    size,
    installedSize,
  });
}

/** The lock that these releases give. */
export async function lockFrom(
  source: ImageSource,
  suites: SignedSuite[],
  options: Derivation,
  context: Context,
): Promise<ImageLock> {
  const { date } = options;
  const { packages: requests, scripts } = source.spec.debian;
  const platforms: ImageLock['platforms'] = {};
  for (const platform of options.platforms) {
    step(context, `Resolving for ${platform}`);
    const catalog = await catalogOf(suites, platform, context);
    options.inspect?.(platform, catalog);
    const { packages, heldBack } = resolvePackages(catalog, requests, scripts);
    if (packages.length > MAX_LOCKED_PACKAGES) {
      throw invalid('TOO_LARGE', `${platform} needs more than ${MAX_LOCKED_PACKAGES} packages`);
    }
    for (const { name, version, newest } of heldBack) {
      warn(context, `${name} stays at ${version} on ${platform}: ${newest} does not fit the other packages.`);
    }
    platforms[platform] = { packages: packages.map(lockedForm) };
  }
  return {
    version: LOCK_VERSION,
    packer: PACKER_FORMAT,
    date,
    spec: source.hash,
    suites: suites.map(({ suite, release }) => ({
      archive: suite.archive,
      suite: suite.name,
      date: release.date,
      sha256: release.sha256,
    })),
    platforms,
  };
}

export async function deriveLock(source: ImageSource, options: Derivation, context: Context): Promise<ImageLock> {
  const states = await readSuites(source, options, context);
  const doubt = doubtAbout(states);
  if (doubt) warn(context, `${doubt} If a newer release has other packages, \`reproduce\` will refuse this lock.`);
  return lockFrom(source, states, options, context);
}
