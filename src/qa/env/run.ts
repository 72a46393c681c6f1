import { existsSync } from 'node:fs';
import { isatty } from 'node:tty';
import { Container } from '../../engine/container.ts';
import { type Context, envOf } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { linesOf } from '../output.ts';
import { type BuildEnvironmentOptions, type BuildEnvironmentResult, ensureBuilt } from './build.ts';
import { NESTED_STORAGE, USER_HOME } from './containerfile.ts';
import { type Plan, planEnvironment } from './plan.ts';
import { bindFlag, mountFlag, x11Flags } from './sharing.ts';

const SOURCE_FOLDER = `${USER_HOME}/src`;

export interface RunEnvironmentOptions extends BuildEnvironmentOptions {
  /** Default: a shell. */
  command?: string[];
  /** Default: true. */
  network?: boolean;
  /** Share the X11 display. */
  gui?: boolean;
  /** Default: only for a dev environment that root starts, since nobody else could write to root's source. */
  root?: boolean;
  /** The folder that a dev environment mounts. Default: the working directory. */
  source?: string;
  /** Each `PATH` or `PATH:TARGET`, mounted read-only; by default below /mnt. */
  mounts?: string[];
  /** Variables for the command. The values stay off the command line. */
  variables?: Record<string, string>;
  /** Takes the command's output, line by line. Without it, the command has this process's own streams. */
  onOutput?: (line: string) => void;
}

export interface RunEnvironmentResult extends BuildEnvironmentResult {
  /** The command's exit status. 0 in a dry run. */
  status: number;
}

/** Nested podman needs the right to mount, an unmasked /proc and two devices. As root it also writes to cgroups. */
function nestingFlags({ engine }: Plan, asRoot: boolean): string[] {
  if (asRoot) return ['--privileged'];
  const devices = ['/dev/fuse', '/dev/net/tun'].filter((path) => process.platform !== 'linux' || existsSync(path));
  return [
    '--cap-add=SYS_ADMIN',
    '--security-opt=seccomp=unconfined',
    '--security-opt=apparmor=unconfined',
    '--security-opt=label=disable',
    `--security-opt=${engine === 'podman' ? 'unmask=ALL' : 'systempaths=unconfined'}`,
    ...devices.map((path) => `--device=${path}`),
  ];
}

const callerIsRoot = () => process.getuid?.() === 0;

function userFlags({ engine, uid, name }: Plan, asRoot: boolean): string[] {
  if (asRoot) return ['--user=0:0', `--volume=sandseal-env-${name}-root:${NESTED_STORAGE.root}`];
  const mapCaller = engine === 'podman' && !callerIsRoot() ? [`--userns=keep-id:uid=${uid},gid=${uid}`] : [];
  return [...mapCaller, '--user=user', `--volume=sandseal-env-${name}-${uid}:${NESTED_STORAGE.user}`];
}

async function sharingFlags(options: RunEnvironmentOptions, context: Context): Promise<string[]> {
  const { dev, source, gui, mounts = [], variables = {} } = options;
  if (source !== undefined && !dev)
    throw invalid('USAGE', 'only a --dev environment mounts the source', { hint: 'Add --dev, or use --mount.' });
  const odd = Object.keys(variables).find((name) => !/^[A-Za-z_]\w*$/.test(name));
  if (odd !== undefined) throw invalid('USAGE', `"${odd}" is not the name of a variable`);
  return [
    ...(options.network === false || context.offline ? ['--network=none'] : []),
    ...(dev ? [await bindFlag(source ?? '.', SOURCE_FOLDER, 'rw'), `--workdir=${SOURCE_FOLDER}`] : []),
    ...(await Promise.all(mounts.map(mountFlag))),
    ...(gui ? await x11Flags(options.dryRun, context) : []),
    ...Object.keys(variables).map((name) => `--env=${name}`),
  ];
}

/** Runs a command in a new container of the environment, which is built first if need be, and removed afterwards. */
export async function runEnvironment(
  options: RunEnvironmentOptions = {},
  context: Context = {},
): Promise<RunEnvironmentResult> {
  const { command = [], onOutput } = options;
  const sharing = await sharingFlags(options, context);
  const { plan, result } = await ensureBuilt(options, await planEnvironment(options, context), context);
  const asRoot = options.root ?? Boolean(options.dev && callerIsRoot());
  const terminal = !onOutput && isatty(0) && isatty(1) ? ['--tty'] : [];
  const args = [
    ...terminal,
    '--pull=never',
    ...nestingFlags(plan, asRoot),
    ...userFlags(plan, asRoot),
    ...sharing,
    plan.image,
    ...command,
  ];
  const commands = [...result.commands, [plan.engine, 'run', '--rm', '--interactive', ...args]];
  if (options.dryRun) return { ...result, commands, status: 0 };

  const env = { ...envOf(context), ...options.variables };
  const container = new Container(
    { engine: plan.engine, id: plan.image, user: undefined },
    { attached: !onOutput },
    { ...context, env },
    args,
  );
  for await (const line of linesOf(container.stdout)) onOutput?.(line);
  const { status, stderr } = await container.exit;
  for await (const line of linesOf([Buffer.from(stderr)])) onOutput?.(line);
  return { ...result, commands, status };
}
