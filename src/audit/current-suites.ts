// Today's signed indexes for an audited image: its own Debian suites, and its release's security suite in any case.
import type { Suite } from '../debian/release.ts';
import { type SuiteState, suiteAt } from '../debian/release-at.ts';
import type { ArchiveOptions } from '../debian/sources.ts';
import { debianSuites, suitesAt } from '../debian/suites.ts';
import type { Context } from '../io/context.ts';
import { hasCode, messageOf, unavailable } from '../io/errors.ts';
import { securitySuiteOf } from './releases.ts';
import { debianSuitesOf, type Subject } from './subject.ts';

const COMPONENTS = ['main', 'contrib', 'non-free', 'non-free-firmware'];

/** Only mirrors are asked: a 404 from them settles it, and waiting on the snapshot service would not. */
async function ifMirrored(suite: Suite, date: string, context: Context): Promise<SuiteState[]> {
  try {
    return suite.mirrors.length > 0 ? [await suiteAt({ ...suite, snapshots: undefined }, date, context)] : [];
  } catch (error) {
    if (hasCode(error, 'UNKNOWN_SUITE')) return [];
    throw error;
  }
}

/** Without a spec, a lock's paths in the pool tell its components. Without a lock, any may have been used. */
function componentsOf({ components, lock }: Subject): string[] {
  if (components || !lock) return components ?? COMPONENTS;
  const paths = Object.values(lock.platforms).flatMap(({ packages }) => packages.map(({ path }) => path));
  return COMPONENTS.filter((name) => name === 'main' || paths.some((path) => path.includes(`/${name}/`)));
}

export async function currentSuites(subject: Subject, options: ArchiveOptions & { date: string }, context: Context) {
  const { release, lock } = subject;
  const security = securitySuiteOf(release);
  const needed = [...(lock ? debianSuitesOf(lock) : [release]), ...(security ? [security] : [])];
  // Debian's own images have this suite too.
  const optional = lock || !security ? [] : [`${release}-updates`];
  const wanted = { suites: [...needed, ...optional], components: componentsOf(subject) };
  const suites = await debianSuites(wanted, options, context);
  const isNeeded = ({ name }: Suite) => needed.includes(name);
  const states = await suitesAt(suites.filter(isNeeded), options.date, context).catch((cause) => {
    throw hasCode(cause, 'UNKNOWN_SUITE') ? unavailable('NO_SOURCE', messageOf(cause), { cause }) : cause;
  });
  for (const suite of suites.filter((one) => !isNeeded(one)))
    states.push(...(await ifMirrored(suite, options.date, context)));
  return states.map((state) => {
    const isOffered = (component: string) =>
      [...state.release.files.keys()].some((path) => path.startsWith(`${component}/`));
    // A mirror that lacks one of the spec's components is an error. One that lacks a guessed component is not.
    const components = subject.components ?? wanted.components.filter((name) => name === 'main' || isOffered(name));
    return { ...state, suite: { ...state.suite, components } };
  });
}
