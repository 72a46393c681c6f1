// An engine keeps a container running after the process that started it has crashed. Two things end such an orphan: a
// small watcher that outlives us, and, if that was killed too, the next process that opens a sandbox.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import type { Socket } from 'node:net';
import { hostname } from 'node:os';
import { type Context, debug, envOf } from '../io/context.ts';
import { sha256Hex } from '../io/digest.ts';
import { hasCode, messageOf } from '../io/errors.ts';
import { type EngineKind, runEngine } from './engine.ts';

const HOST_LABEL = 'dev.sandseal.host';
const OWNER_LABEL = 'dev.sandseal.owner';
const LISTED = /^(sandseal-[0-9a-f]{16}(?:-\d+)?) (\d+)-(\d*)$/gm;

/**
 * The watcher's script. It exits when we send a line. If the pipe closes first, we have died, and it removes the
 * container. The engine's client may still be creating that, so the removal is repeated while the client lives.
 */
const WATCHER = `read _ && exit
engine=$1 name=$2 client=$3; shift 3
for try in 1 2 3 4 5 6 7 8 9 10; do
  "$engine" rm --force --volumes "$name"; sleep "$try"
  kill -0 "$client" || break
done
"$engine" rm --force --volumes "$name"
[ $# = 0 ] || "$engine" volume rm --force "$@"`;

export const newContainerName = () => `sandseal-${randomBytes(8).toString('hex')}`;

function orNothing(read: () => string): string {
  try {
    return read();
  } catch {
    return '';
  }
}

/** Identifies this machine and PID namespace, since an engine may serve several machines and containers. */
function thisHost(): string {
  const machine = orNothing(() => readFileSync('/etc/machine-id', 'utf8'));
  return sha256Hex([hostname(), machine, orNothing(() => readlinkSync('/proc/self/ns/pid'))].join()).slice(0, 16);
}

/**
 * A process's start time, which tells it from a later one with the same id. Empty without /proc. It is stat's field 22.
 */
const startOf = (pid: number) =>
  orNothing(() => readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ').at(-1)?.split(' ')[19] ?? '');

function hasEnded(pid: number, start: string): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (hasCode(error, 'ESRCH')) return true;
  }
  const now = startOf(pid);
  return now !== '' && start !== '' && now !== start;
}

/** The labels that mark a container or a volume as this process's, each after `prefix`. */
export const ownerLabels = (prefix: string) => [
  `${prefix}${HOST_LABEL}=${thisHost()}`,
  `${prefix}${OWNER_LABEL}=${process.pid}-${startOf(process.pid)}`,
];

export interface Watched {
  engine: EngineKind;
  name: string;
  /** The process id of the engine's client that makes the container. */
  client?: number | undefined;
  volumes?: string[];
}

/** Starts the watcher. Call the result once the container is gone. Windows has no shell for it. */
export function removeIfWeDie({ engine, name, client, volumes = [] }: Watched, context: Context): () => void {
  if (process.platform === 'win32') return () => {};
  const args = ['-c', WATCHER, 'sandseal-watcher', engine, name, String(client ?? ''), ...volumes];
  const watcher = spawn('/bin/sh', args, { env: envOf(context), detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  watcher.on('error', (error) => debug(context, `cannot watch ${name}: ${messageOf(error)}`)).unref();
  const lifeline = watcher.stdin as Socket | undefined;
  lifeline?.on('error', () => {}).unref();
  return () => lifeline?.end('\n');
}

async function orphansAmong(engine: EngineKind, list: string[], nameField: string, context: Context) {
  const owner = engine === 'podman' ? `index .Labels "${OWNER_LABEL}"` : `.Label "${OWNER_LABEL}"`;
  const args = [...list, `--filter=label=${HOST_LABEL}=${thisHost()}`, `--format={{.${nameField}}} {{${owner}}}`];
  const listed = [...(await runEngine(engine, args, {}, context)).matchAll(LISTED)];
  return listed.filter(([, , pid, start = '']) => hasEnded(Number(pid), start)).map(([, name = '']) => name);
}

/** Removes the containers, and Docker's volumes, whose owners ran on this host and have ended. Never fails. */
export async function removeOrphans(engine: EngineKind, hasVolumes: boolean, context: Context): Promise<void> {
  try {
    const containers = await orphansAmong(engine, ['ps', '--all'], 'Names', context);
    if (containers.length > 0) await runEngine(engine, ['rm', '--force', '--volumes', ...containers], {}, context);
    if (engine !== 'docker' || (containers.length === 0 && !hasVolumes)) return;
    const volumes = await orphansAmong(engine, ['volume', 'ls'], 'Name', context);
    if (volumes.length > 0) await runEngine(engine, ['volume', 'rm', '--force', ...volumes], {}, context);
  } catch (error) {
    debug(context, `removing the containers of ended processes: ${messageOf(error)}`);
  }
}
