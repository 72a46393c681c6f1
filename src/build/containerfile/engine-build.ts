// Lets podman or docker build a Containerfile, and takes only the file system and the run settings from the result.
import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { type EngineKind, runEngine } from '../../engine/engine.ts';
import { type Context, debug } from '../../io/context.ts';
import { invalid, unavailable } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { isRecord, parseJson } from '../../io/json.ts';
import { runProgram, startProgram } from '../../io/subprocess.ts';
import { validate } from '../../io/validate.ts';
import { parsePlatform } from '../../oci/platform.ts';
import { endOfLog, exportContainer } from '../scripts/build-container.ts';

const LOG_KEPT_CHARACTERS = 16 * 1024;
const CLEAN_UP_MS = 60_000;

export interface EngineBuild {
  engine: EngineKind;
  platform: string;
  /** The rendered Containerfile, and its name for errors. */
  file: string;
  source: string;
  folder: string;
  bases: string[];
  buildArguments: Map<string, string>;
}

const strings = v.nullish(v.array(v.string()));
const names = v.nullish(v.record(v.string(), v.unknown()));
const InspectionSchema = v.tuple([
  v.object({
    Architecture: v.string(),
    Config: v.object({
      Entrypoint: strings,
      Cmd: strings,
      Env: strings,
      User: v.nullish(v.string()),
      WorkingDir: v.nullish(v.string()),
      StopSignal: v.nullish(v.string()),
      Labels: v.nullish(v.record(v.string(), v.string())),
      ExposedPorts: names,
      Volumes: names,
    }),
  }),
]);

export type RunSettings = Partial<v.InferOutput<typeof InspectionSchema>[0]['Config']>;

const isLocal = (image: string) => isLoopback(URL.parse(`http://${image.split('/')[0]}`)?.hostname ?? '');

function podmanFlags({ bases }: EngineBuild, context: Context): string[] {
  // As everywhere, plain HTTP is automatic on loopback. The digest vouches for the bytes.
  const isPlain = context.plainHttp || (bases.length > 0 && bases.every(isLocal));
  return ['--layers=false', ...(isPlain ? ['--tls-verify=false'] : []), ...(context.offline ? ['--pull-never'] : [])];
}

async function requireBases({ engine, bases }: EngineBuild, context: Context): Promise<void> {
  for (const base of bases) {
    if ((await runProgram(engine, ['image', 'inspect', '--', base], {}, context)).status === 0) continue;
    throw unavailable('OFFLINE', `${engine} does not have ${base}, and --offline forbids connections`, {
      hint: 'Run it once without --offline.',
    });
  }
}

async function runBuild(build: EngineBuild, tag: string, context: Context): Promise<void> {
  const { engine, platform, file, folder, source, buildArguments } = build;
  if (context.offline) await requireBases(build, context);
  const args = [
    ...['build', '--no-cache', '--force-rm', `--platform=${platform}`, `--file=${file}`, `--tag=${tag}`],
    ...(engine === 'podman' ? podmanFlags(build, context) : []),
    ...(context.offline ? ['--network=none'] : []),
    ...[...buildArguments].map(([name, value]) => `--build-arg=${name}=${value}`),
  ];
  const program = startProgram(engine, [...args, folder], {}, context);
  let log = '';
  try {
    for await (const chunk of program.stdout) {
      const text = Buffer.from(chunk).toString();
      debug(context, text.trimEnd());
      log = (log + text).slice(-LOG_KEPT_CHARACTERS);
    }
  } finally {
    // After an interruption too, the engine must have ended before anything is cleaned up.
    await program.exit;
  }
  const { status, stderr } = await program.exit;
  if (status === 0) return;
  const said = `${endOfLog(log, 15)}\n${endOfLog(stderr, 15)}`.trim();
  const hint = /exec format error/i.test(said)
    ? `To run ${platform} programs here, install qemu-user-static and register it with binfmt_misc.`
    : 'Run it with -v for the whole log.';
  throw unavailable('ENGINE_FAILED', `${engine} could not build ${source}:\n${said}`, { hint });
}

/** Without what the engines spell differently: empty values, the order of variables, and their own label. */
async function settingsOf(
  { engine, platform, source }: EngineBuild,
  tag: string,
  context: Context,
): Promise<RunSettings> {
  const label = `the output of ${engine} image inspect`;
  const output = await runEngine(engine, ['image', 'inspect', tag], {}, context);
  const [{ Architecture, Config }] = validate(InspectionSchema, parseJson(output, label), label);
  if (parsePlatform(Architecture).architecture !== parsePlatform(platform).architecture) {
    throw invalid('BAD_PLATFORM', `${source} gave an image for ${Architecture}, not for ${platform}`, {
      hint: "Pin the base by the digest of its index, not by that of one platform's image.",
    });
  }
  delete Config.Labels?.['io.buildah.version'];
  Config.Env?.sort();
  const isSet = (value: unknown) =>
    isRecord(value) || Array.isArray(value) ? Object.keys(value).length > 0 : Boolean(value);
  return Object.fromEntries(Object.entries(Config).filter(([, value]) => isSet(value)));
}

/** Writes the flat file system to `tarFile`. However it ends, the engine keeps only the bases that it pulled. */
export async function buildWithEngine(build: EngineBuild, tarFile: string, context: Context): Promise<RunSettings> {
  const { engine } = build;
  const container = `sandseal-build-${randomBytes(8).toString('hex')}`;
  const tag = `localhost/${container}:latest`;
  try {
    await runBuild(build, tag, context);
    const settings = await settingsOf(build, tag, context);
    // It is never started. A `create` that is cut short could land after the clean-up, so it runs to its end.
    const create = ['create', `--name=${container}`, '--network=none', '--entrypoint=/none', tag];
    await runEngine(engine, create, {}, { ...context, signal: undefined });
    await exportContainer(engine, container, tarFile, context);
    return settings;
  } finally {
    const patient = { ...context, signal: AbortSignal.timeout(CLEAN_UP_MS) };
    await runProgram(engine, ['rm', '--force', '--volumes', container], {}, patient).catch(() => {});
    await runProgram(engine, ['rmi', tag], {}, patient).catch(() => {});
  }
}
