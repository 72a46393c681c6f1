import { join } from 'node:path';
import { type Context, cacheDir, step } from '../io/context.ts';
import { sha256Hex } from '../io/digest.ts';
import { invalid, unavailable } from '../io/errors.ts';
import { withScratchDir } from '../io/files.ts';
import { isStandardStream } from '../io/standard-streams.ts';
import { collect } from '../io/streams.ts';
import { type ProgramOptions, startProgram } from '../io/subprocess.ts';
import { blobMember, fileMember, manifestMember, writeArchive } from '../oci/archive-writer.ts';
import { manifestTree } from '../oci/copy.ts';
import { platformImages } from '../oci/image.ts';
import { IMAGE_NAME } from '../oci/layout-reader.ts';
import { blobsOf, describeManifest, isImage, makeIndex } from '../oci/manifest.ts';
import { formatPlatform } from '../oci/platform.ts';
import { parseReference } from '../oci/reference.ts';
import { type Input, savedName, withInputs } from './inputs.ts';
import { type DiffOptions, rulesOf } from './options.ts';
import { openReports } from './report.ts';
import { wantedPlatforms } from './select.ts';

const MAX_DIFFOCI_OUTPUT_BYTES = 256 * 1024 * 1024;

const FLAGS = [
  'semantic',
  'ignoreTimestamps',
  'ignoreFileTimestamps',
  'ignoreImageTimestamps',
  'ignoreHistory',
  'ignoreFileOrder',
  'ignoreFileModeRedundantBits',
  'ignoreImageName',
  'ignoreTarFormat',
  'treatCanonicalPathsEqual',
  'verbose',
] as const;

export interface DiffociOptions extends Omit<DiffOptions, 'ignore' | 'flatten' | 'readAll'> {
  verbose?: boolean;
}

export interface DiffociResult {
  /** The path of the program that ran. */
  program: string;
  equal: boolean;
  /** What it printed. This is untrusted text. */
  output: string;
}

type Run = (args: string[], input?: ProgramOptions['input']) => Promise<Omit<DiffociResult, 'program'>>;

function argumentsOf(options: DiffociOptions): string[] {
  const flags = FLAGS.filter((name) => options[name]).map((name) => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`);
  return [
    ...flags,
    ...wantedPlatforms(options).map((platform) => `--platform=${formatPlatform(platform)}`),
    ...(options.reportFile ? [`--report-file=${options.reportFile}`] : []),
    ...(options.reportDir ? [`--report-dir=${options.reportDir}`] : []),
  ];
}

/** diffoci gets a new store for each run, so that it cannot use an image that it cached under the same tag earlier. */
function runner(program: string, store: string, context: Context): Run {
  const env = { DIFFOCI_BACKEND: 'local', DIFFOCI_LOCAL_CACHE: store };
  return async (args, input) => {
    const running = startProgram(program, args, { env, input }, context);
    const output = await collect(running.stdout, MAX_DIFFOCI_OUTPUT_BYTES, 'the output of diffoci').catch(
      async (error) => {
        running.stop();
        await running.exit;
        throw error;
      },
    );
    const { status, signal, stderr } = await running.exit;
    // It also exits with 1 when it cannot fetch an image, which says nothing about the two.
    const differs = status === 1 && args[0] === 'diff' && !/level=fatal|FATA/.test(stderr);
    if (status === 0 || differs) return { equal: !differs, output: output.toString() };
    const said = stderr.trim().split('\n').slice(-5).join('\n') || `exit ${status ?? signal}`;
    throw (status === 2 ? invalid : unavailable)('DIFFOCI_FAILED', `diffoci ${args[0]} failed: ${said}`, {
      hint: 'Leave out --with to use the built-in comparison.',
    });
  };
}

/** Loads an image into diffoci's store under `name`, and returns its platforms. */
async function load({ store, root }: Input, name: string, run: Run): Promise<string[]> {
  const platforms = (await platformImages(store, root)).map(({ platform }) => formatPlatform(platform));
  const listing = makeIndex([{ ...describeManifest(root), annotations: { [IMAGE_NAME]: name } }]);
  const members = (await manifestTree(store, root)).flatMap((manifest) => [
    manifestMember(manifest),
    ...(isImage(manifest) ? blobsOf(manifest) : []).map((blob) => blobMember(store, blob)),
  ]);
  const archive = writeArchive([fileMember('index.json', listing.bytes), ...members], '');
  await run(['load', ...platforms.map((platform) => `--platform=${platform}`)], archive);
  return platforms;
}

/** diffoci reads no folder or archive, so both images are loaded into it, under names that change no answer. */
function compareLoaded(options: DiffociOptions, run: Run, context: Context) {
  return withInputs(options, context, async (a, b) => {
    const [first, second] = [savedName(a), savedName(b)];
    const namesDiffer = first !== undefined && second !== undefined && first !== second;
    const nameOf = (input: Input) =>
      `localhost/sandseal-diff:${sha256Hex(`${input.root.digest} ${namesDiffer ? savedName(input) : ''}`).slice(0, 32)}`;
    const [inA, inB] = [await load(a, nameOf(a), run), await load(b, nameOf(b), run)];
    const platforms = options.platforms?.length ? options.platforms : inA.filter((platform) => inB.includes(platform));
    const ignoreImageName = options.ignoreImageName || (!namesDiffer && !rulesOf(options).strict);
    return run([
      'diff',
      ...argumentsOf({ ...options, platforms, ignoreImageName }),
      '--pull=never',
      nameOf(a),
      nameOf(b),
    ]);
  });
}

/** Runs the diffoci at `program` on the same references, with the same flags. */
export async function runDiffoci(program: string, options: DiffociOptions, context: Context): Promise<DiffociResult> {
  const references = [options.a, options.b].map(parseReference);
  if (isStandardStream(options.reportFile ?? '')) {
    throw invalid('BAD_PATH', 'diffoci cannot write its report to standard output', { hint: 'Name a file.' });
  }
  await openReports(options, context);
  // It knows nothing of --offline, or of our settings for a registry.
  const ourSettings = context.offline || context.plainHttp || context.caFile;
  const mustLoad = references.some(
    (reference) => 'path' in reference || (ourSettings && reference.kind === 'registry'),
  );
  step(context, `Comparing with ${program}`);
  return withScratchDir(join(cacheDir(context), 'tmp'), async (store) => {
    const run = runner(program, store, context);
    const answer = mustLoad
      ? compareLoaded(options, run, context)
      : run(['diff', ...argumentsOf(options), options.a, options.b]);
    return { program, ...(await answer) };
  });
}
