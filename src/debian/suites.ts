// From the names of suites to what they offer at a date, with every step checked against a signature.
import { type Context, step } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { mapParallel } from '../io/parallel.ts';
import { archiveOf } from './apt-sources.ts';
import { Catalog } from './catalog.ts';
import { debianArchitecture, readIndexes } from './indexes.ts';
import { debianKeyring, type Keyring, readKeyring } from './keyring.ts';
import type { Suite } from './release.ts';
import { type SignedSuite, type SuiteState, suiteAt } from './release-at.ts';
import { isOwnServiceNamed, SnapshotService } from './snapshot-service.ts';
import { type ArchiveOptions, findSources } from './sources.ts';

const PARALLEL_SUITES = 4;

/** Debian's snapshot service has nothing to say about an archive that is signed with other keys. */
async function isPrivate(keyring: Keyring, archive: string): Promise<boolean> {
  const debians = new Set((await debianKeyring(archive)).keys.map((key) => key.getFingerprint()));
  return !keyring.keys.some((key) => debians.has(key.getFingerprint()));
}

export async function debianSuites(
  wanted: { suites: string[]; components: string[] },
  options: ArchiveOptions & { date: string },
  context: Context,
): Promise<Suite[]> {
  const { date, mirrors } = options;
  const names = [...new Set(wanted.suites)];
  const sources = await findSources({ date, mirrors }, context);
  const ownKeys = options.keyring ? await readKeyring(options.keyring) : undefined;
  const archives = new Map<string, Pick<Suite, 'keyring' | 'mirrors' | 'snapshots'>>();
  const suites: Suite[] = [];
  for (const name of names) {
    const archive = archiveOf(name);
    const shared = archives.get(archive) ?? {
      keyring: ownKeys ?? (await debianKeyring(archive)),
      mirrors: sources.get(archive) ?? [],
      snapshots:
        ownKeys && !isOwnServiceNamed(context) && (await isPrivate(ownKeys, archive))
          ? undefined
          : new SnapshotService(archive, date, context),
    };
    archives.set(archive, shared);
    suites.push({ archive, name, components: wanted.components, ...shared });
  }
  return suites;
}

export async function suitesAt(suites: Suite[], date: string, context: Context): Promise<SuiteState[]> {
  step(context, `Verifying ${suites.map(({ name }) => name).join(', ')} as of ${date}`);
  return mapParallel(suites, PARALLEL_SUITES, (suite) => suiteAt(suite, date, context));
}

export async function catalogOf(suites: SignedSuite[], platform: string, context: Context): Promise<Catalog> {
  const architecture = debianArchitecture(platform);
  const offered = new Set(suites.flatMap(({ release }) => release.architectures));
  if (offered.size > 0 && !offered.has(architecture)) {
    offered.delete('all');
    throw invalid('BAD_PLATFORM', `the suites have no packages for ${platform}`, {
      hint: `Their architectures are ${[...offered].join(', ')}.`,
    });
  }
  const indexes = await mapParallel(suites, PARALLEL_SUITES, (signed) => readIndexes(signed, architecture, context));
  return new Catalog(indexes.flat(), architecture);
}
