import { chmod, copyFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Context, cacheDir, debug, envOf, step } from '../../io/context.ts';
import { unavailable } from '../../io/errors.ts';
import { withScratchDir } from '../../io/files.ts';
import { startProgram } from '../../io/subprocess.ts';
import { linesOf } from '../output.ts';
import { copyBase, imageId, pullArguments, pullBase } from './base.ts';
import { type EnvironmentOptions, type Plan, planEnvironment } from './plan.ts';

const PROXY_VARIABLES = ['http_proxy', 'https_proxy', 'no_proxy'].flatMap((name) => [name, name.toUpperCase()]);
const ERROR_LINES_SHOWN = 12;

export interface BuildEnvironmentOptions extends EnvironmentOptions {
  /** Build anew, with the distro's packages of today. */
  noCache?: boolean;
}

export interface BuildEnvironmentResult {
  image: string;
  containerfile: string;
  /** False when the engine had it already, and in a dry run. */
  built: boolean;
  /** The engine's commands that ran, or would run. */
  commands: string[][];
}

const proxyEnv = ({ mirrors }: Plan) =>
  mirrors?.proxy ? { http_proxy: mirrors.proxy, https_proxy: mirrors.proxy } : {};

function buildArguments(plan: Plan, noCache: boolean | undefined, folder: string, context: Context): string[] {
  const env: Record<string, string | undefined> = { ...envOf(context), ...proxyEnv(plan) };
  return [
    'build',
    '--force-rm',
    // The host's network, so that a mirror or proxy on its loopback serves too.
    `--network=${context.offline ? 'none' : 'host'}`,
    // podman passes these on by itself. Docker gets only their names, so that no password is on a command line.
    ...PROXY_VARIABLES.filter((name) => plan.engine === 'docker' && env[name]).map((name) => `--build-arg=${name}`),
    ...(noCache ? ['--no-cache'] : []),
    `--tag=${plan.image}`,
    `--file=${join(folder, 'Containerfile')}`,
    folder,
  ];
}

async function writeContext({ containerfile, mirrors, node, payload }: Plan, folder: string, context: Context) {
  await writeFile(join(folder, 'Containerfile'), containerfile);
  if (mirrors?.authorities) await writeFile(join(folder, 'mirror.pem'), mirrors.authorities);
  if (mirrors?.authorities) await chmod(join(folder, 'mirror.pem'), 0o644);
  if (node) await copyFile(node, join(folder, 'node'));
  if (node) await chmod(join(folder, 'node'), 0o755);
  await payload?.stage(folder, context);
}

async function runBuild(plan: Plan, args: string[], context: Context): Promise<void> {
  const build = startProgram(plan.engine, args, { env: proxyEnv(plan) }, context);
  let said: string[] = [];
  for await (const line of linesOf(build.stdout)) {
    const isStep = /^step \d+\/\d+/i.test(line);
    said = isStep ? [] : [...said.slice(1 - ERROR_LINES_SHOWN), line];
    if (isStep) step(context, line.length > 100 ? `${line.slice(0, 97)}...` : line);
    else debug(context, line);
  }
  const { status, stderr } = await build.exit;
  if (status === 0) return;
  // The engine's last line repeats the whole command, which buries the cause.
  const lines = [...said, ...stderr.trim().split('\n')].map((line) =>
    line.replace(/(STEP "|command ')(.{60}).*(["'])/, '$1$2...$3'),
  );
  throw unavailable(
    'ENGINE_FAILED',
    `${plan.engine} cannot build ${plan.name}:\n${lines.slice(-ERROR_LINES_SHOWN).join('\n')}`,
    {
      hint: 'The base needs a shell and its package manager, and APT needs a --mirror that answers. For the engine, run `sandseal doctor`.',
    },
  );
}

export async function ensureBuilt(options: BuildEnvironmentOptions, first: Plan, context: Context) {
  let plan = first;
  const { engine } = plan;
  const commands = plan.base.id ? [] : [[engine, ...pullArguments(plan.base)]];
  if (!plan.base.id && !options.dryRun) {
    await pullBase(engine, plan.base, context);
    plan = await planEnvironment(options, context);
  }
  const isNeeded = options.noCache || !(await imageId(engine, plan.image, context));
  if (isNeeded && options.dryRun) commands.push([engine, ...buildArguments(plan, options.noCache, 'CONTEXT', context)]);
  else if (isNeeded) {
    await copyBase(engine, plan.base, context);
    await withScratchDir(join(cacheDir(context), 'tmp'), async (folder) => {
      await writeContext(plan, folder, context);
      const args = buildArguments(plan, options.noCache, folder, context);
      commands.push([engine, ...args]);
      await runBuild(plan, args, context);
    });
  }
  return {
    plan,
    result: { image: plan.image, containerfile: plan.containerfile, built: isNeeded && !options.dryRun, commands },
  };
}

/** Builds an environment's image, unless the engine has one from the same inputs. */
export async function buildEnvironment(
  options: BuildEnvironmentOptions = {},
  context: Context = {},
): Promise<BuildEnvironmentResult> {
  return (await ensureBuilt(options, await planEnvironment(options, context), context)).result;
}
