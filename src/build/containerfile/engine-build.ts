// Lets podman or docker build a Containerfile, and takes only the file system and the run settings from the result.

import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type EngineKind, runEngine } from '../../engine/engine.ts';
import { type Context, debug, envOf } from '../../io/context.ts';
import { messageOf, unavailable } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { type RunningProgram, runProgram, startProgram } from '../../io/subprocess.ts';
import { BuildLog, endOfLog } from '../log.ts';
import { exportContainer } from '../scripts/build-container.ts';
import { type Isolated, withIsolation } from './isolation.ts';
import { BUILD_MARK, endRunningStep, removeWorkingContainers, StepImages } from './leftovers.ts';
import { type RunSettings, settingsOf } from './run-settings.ts';

const CLEAN_UP_MS = 60_000;
const GRACE_MS = 15_000;

export interface EngineBuild {
  engine: EngineKind;
  platform: string;
  /** The rendered Containerfile, and its name for errors. */
  text: string;
  source: string;
  folder: string;
  scratch: string;
  bases: string[];
  buildArguments: Map<string, string>;
}

const tagOf = (name: string) => `localhost/${name}:latest`;
const isLocal = (image: string) => isLoopback(URL.parse(`http://${image.split('/')[0]}`)?.hostname ?? '');

function podmanFlags({ bases }: EngineBuild, context: Context): string[] {
  // As everywhere, plain HTTP is automatic on loopback. The digest vouches for the bytes.
  const isPlain = context.plainHttp || (bases.length > 0 && bases.every(isLocal));
  return ['--layers=false', ...(isPlain ? ['--tls-verify=false'] : []), ...(context.offline ? ['--pull-never'] : [])];
}

const holds = async (engine: EngineKind, image: string, context: Context) =>
  (await runProgram(engine, ['image', 'inspect', '--', image], {}, context)).status === 0;

/** BuildKit keeps a base only in its cache, where a later build with --offline would not find it. */
async function keepBases({ engine, bases, platform }: EngineBuild, context: Context): Promise<void> {
  for (const base of engine === 'docker' && !context.offline ? bases : []) {
    if (await holds(engine, base, context)) continue;
    await runProgram(engine, ['pull', '--quiet', `--platform=${platform}`, '--', base], {}, context);
  }
}

async function requireBases({ engine, bases }: EngineBuild, context: Context): Promise<void> {
  for (const base of bases) {
    if (await holds(engine, base, context)) continue;
    throw unavailable('OFFLINE', `${engine} does not have ${base}, and --offline forbids connections`, {
      hint: 'Run it once without --offline.',
    });
  }
}

/** Starts the engine's build, and ends it on the context's signal so that no step is left running. */
function startBuild(engine: EngineKind, args: string[], context: Context): RunningProgram {
  context.signal?.throwIfAborted();
  // BuildKit writes its whole log to stderr.
  const onStderr = (text: string) => debug(context, text.trimEnd());
  const program = startProgram(
    engine,
    args,
    { shielded: true, env: { NO_COLOR: '1' }, onStderr },
    { ...context, signal: undefined },
  );
  const interrupt = async () => {
    const isEnding = engine === 'podman' && program.pid && (await endRunningStep(program.pid).catch(() => false));
    setTimeout(program.stop, isEnding ? GRACE_MS : 0).unref();
  };
  context.signal?.addEventListener('abort', interrupt, { once: true });
  return { ...program, exit: program.exit.finally(() => context.signal?.removeEventListener('abort', interrupt)) };
}

async function runBuild(
  build: EngineBuild & Isolated,
  name: string,
  steps: StepImages,
  context: Context,
): Promise<void> {
  const { engine, platform, folder, source, buildArguments } = build;
  const file = join(build.scratch, 'Containerfile');
  await writeFile(file, build.text);
  const args = [
    ...['build', '--no-cache', '--force-rm', `--platform=${platform}`, `--file=${file}`, `--tag=${tagOf(name)}`],
    ...(engine === 'podman' ? [...podmanFlags(build, context), `--build-arg=${BUILD_MARK}=${name}`] : []),
    ...(context.offline ? ['--network=none'] : []),
    ...[...buildArguments].map(([key, value]) => `--build-arg=${key}=${value}`),
    ...build.flags,
  ];
  const program = startBuild(engine, [...args, folder], { ...context, env: { ...envOf(context), ...build.env } });
  const log = new BuildLog();
  const reading = log.follow(program.stdout, context, (text) => steps.read(text));
  // Stopping the engine cuts its output short; its exit tells what happened.
  const [{ status, stderr }] = await Promise.all([program.exit, reading.catch(() => {})]);
  context.signal?.throwIfAborted();
  if (status === 0) return;
  const said = `${endOfLog(log.text, 15)}\n${endOfLog(stderr, 15)}`.trim();
  const hint = /exec format error/i.test(said)
    ? `To run ${platform} programs here, install qemu-user-static and register it with binfmt_misc.`
    : 'Run it with -v for the whole log.';
  throw unavailable('ENGINE_FAILED', `${engine} could not build ${source}:\n${said}`, { hint });
}

async function cleanUp(engine: EngineKind, name: string, steps: StepImages, context: Context): Promise<void> {
  await runProgram(engine, ['rm', '--force', '--volumes', name], {}, context);
  await runProgram(engine, ['rmi', tagOf(name)], {}, context);
  await (engine === 'podman' ? removeWorkingContainers(name, context) : steps.remove(context));
}

/** Writes the flat file system to `tarFile`. However it ends, the engine keeps only the bases that it pulled. */
export async function buildWithEngine(build: EngineBuild, tarFile: string, context: Context): Promise<RunSettings> {
  const { engine } = build;
  const name = `sandseal-build-${randomBytes(8).toString('hex')}`;
  const steps = new StepImages();
  if (context.offline) await requireBases(build, context);
  try {
    await withIsolation(build, name, context, (isolated) => runBuild({ ...build, ...isolated }, name, steps, context));
    await keepBases(build, context);
    const settings = await settingsOf(build, tagOf(name), context);
    // The container is never started. An interrupted `create` could still finish after the clean-up, so it is not
    // cancelled.
    const create = ['create', `--name=${name}`, '--network=none', '--entrypoint=/none', tagOf(name)];
    await runEngine(engine, create, {}, { ...context, signal: undefined });
    await exportContainer(engine, name, tarFile, context);
    return settings;
  } finally {
    const patient = { ...context, signal: AbortSignal.timeout(CLEAN_UP_MS) };
    await cleanUp(engine, name, steps, patient).catch((error) => debug(context, `cleaning up: ${messageOf(error)}`));
  }
}
