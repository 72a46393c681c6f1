import { invalid } from '../io/errors.ts';
import { type ByteString, toByteString } from '../io/tar/entry.ts';
import { matchesInOrder, wildcardTest } from '../io/wildcard.ts';

/** What does not count as a difference. The names and meanings are diffoci's. */
export interface Tolerances {
  ignoreFileTimestamps?: boolean;
  ignoreImageTimestamps?: boolean;
  ignoreHistory?: boolean;
  ignoreFileOrder?: boolean;
  ignoreFileModeRedundantBits?: boolean;
  ignoreImageName?: boolean;
  ignoreTarFormat?: boolean;
  treatCanonicalPathsEqual?: boolean;
}

export interface DiffOptions extends Tolerances {
  /** The older or published image. */
  a: string;
  /** The newer or rebuilt image. */
  b: string;
  /** Every tolerance at once. */
  semantic?: boolean;
  /** Both kinds of timestamp. */
  ignoreTimestamps?: boolean;
  /** Compare only these platforms' images, and not the index above them. Default: everything. */
  platforms?: string[];
  /** Globs of paths to hide. */
  ignore?: string[];
  /** Compare the final file systems, whatever the layering. */
  flatten?: boolean;
  /** Read and check equal layers too. */
  readAll?: boolean;
  /** Write the result there as JSON. */
  reportFile?: string;
  /** Write the result there, with both versions of each file that differs. */
  reportDir?: string;
}

export interface Rules extends Required<Tolerances> {
  /** Nothing is tolerated, so any two digests that differ are a difference. */
  strict: boolean;
  flatten: boolean;
  readAll: boolean;
  hides(path: ByteString): boolean;
}

function tolerancesOf(options: DiffOptions): Required<Tolerances> {
  const times = Boolean(options.semantic || options.ignoreTimestamps);
  const packing = Boolean(options.semantic || options.flatten);
  return {
    ignoreFileTimestamps: options.ignoreFileTimestamps || times,
    ignoreImageTimestamps: options.ignoreImageTimestamps || times || packing,
    ignoreHistory: options.ignoreHistory || packing,
    ignoreFileOrder: options.ignoreFileOrder || packing,
    ignoreFileModeRedundantBits: options.ignoreFileModeRedundantBits || packing,
    ignoreImageName: options.ignoreImageName || packing,
    ignoreTarFormat: options.ignoreTarFormat || packing,
    treatCanonicalPathsEqual: options.treatCanonicalPathsEqual || packing,
  };
}

const ANY_DEPTH = () => true;

/**
 * As in .gitignore: `*` stays within a name, `**` spans folders, a bare name matches anywhere, a folder hides all in
 * it.
 */
function globTest(glob: string): (names: ByteString[]) => boolean {
  const names = toByteString(glob)
    .split('/')
    .filter((name) => name !== '' && name !== '.');
  if (names.length === 0) throw invalid('BAD_GLOB', `--ignore "${glob}" names no path`, { hint: 'Try var/log/*.' });
  const isBare = !glob.replace(/\/$/, '').includes('/');
  const tokens = [...(isBare ? ['**'] : []), ...names, '**'].map((name) =>
    name === '**' ? ANY_DEPTH : wildcardTest(name),
  );
  return (path) => matchesInOrder(tokens, path, ANY_DEPTH, (test, name) => test(name));
}

export function rulesOf(options: DiffOptions): Rules {
  const tolerances = tolerancesOf(options);
  const exception = options.ignore?.slice(1).find((glob) => glob.startsWith('!'));
  if (exception) {
    throw invalid('BAD_GLOB', `--ignore "${exception}" would bring no path back, since globs have no exceptions`, {
      hint: 'Narrow the other globs. For a name that starts with "!", put / or **/ before it.',
    });
  }
  const globs = (options.ignore ?? []).map(globTest);
  return {
    ...tolerances,
    strict: globs.length === 0 && !Object.values(tolerances).includes(true),
    flatten: options.flatten ?? false,
    readAll: options.readAll ?? false,
    hides: (path) => globs.some((test) => test(path.split('/'))),
  };
}
