import { readFileSync } from 'node:fs';
import { invalid } from '../io/errors.ts';
import { packageFile } from '../io/package-files.ts';
import type { EngineKind } from './engine.ts';

const DEFAULT_TMPFS = { '/tmp': 512 * 1024 * 1024 };
const NOBODY = '65534:65534';

/** What may differ between containers. Nothing here can give one a network, a privilege or a folder of the host. */
export interface ContainerSettings {
  /** Replaces the image's command. */
  args?: string[];
  /** Replaces the image's entrypoint, and drops its command. */
  entrypoint?: string;
  /** Not for secrets: the values are on the engine's command line. */
  env?: Record<string, string>;
  memoryBytes?: number;
  /** The most processes and threads. */
  pids?: number;
  /** The only writable folders, in memory, each with its size in bytes. Default: 512 MiB at `/tmp`. */
  tmpfs?: Record<string, number>;
  /** For an image that must write beside its own files. What its user may write there takes the engine's disk space. */
  writableRoot?: boolean;
}

/** An image that was verified, as the engine knows it. */
export interface RunnableImage {
  engine: EngineKind;
  id: string;
  /** From the image's config. */
  user: string | undefined;
}

const badSetting = (problem: string) => invalid('BAD_SETTING', `cannot start the container: ${problem}`);

function positive(name: string, value: number): number {
  if (!Number.isSafeInteger(value) || value <= 0) throw badSetting(`${name} must be a whole number above zero`);
  return value;
}

function tmpfsFlag([path, bytes]: [string, number]): string {
  if (!/^(\/[\w.-]+)+$/.test(path)) throw badSetting(`"${path}" is not a plain absolute path`);
  return `--tmpfs=${path}:rw,nosuid,nodev,noexec,mode=1777,size=${positive(`the size of ${path}`, bytes)}`;
}

function envFlag([name, value]: [string, string]): string {
  if (!/^[A-Za-z_]\w*$/.test(name)) throw badSetting(`"${name}" is not the name of a variable`);
  return `--env=${name}=${value}`;
}

function hasAppArmor(): boolean {
  try {
    return readFileSync('/sys/module/apparmor/parameters/enabled', 'utf8').startsWith('Y');
  } catch {
    return false;
  }
}

/** gVisor makes a user namespace, mounts and chroots in it, and traces its guests. The engines' defaults forbid that. */
function gvisorFlags(engine: EngineKind): string[] {
  // Off Linux podman would look for the profile inside its virtual machine. Its own profile admits gVisor.
  const canReadProfile = engine === 'docker' || process.platform === 'linux';
  return [
    '--cap-add=SYS_CHROOT',
    '--security-opt=label=type:container_engine_t',
    ...(canReadProfile ? [`--security-opt=seccomp=${packageFile('data/engine/seccomp.json')}`] : []),
    ...(hasAppArmor() ? ['--security-opt=apparmor=unconfined'] : []),
  ];
}

/** The arguments of `run`, after the flags that name and attach the container. */
export function lockedDownArguments({ engine, id, user = '' }: RunnableImage, settings: ContainerSettings): string[] {
  const { args = [], entrypoint, env = {}, memoryBytes, pids, tmpfs = DEFAULT_TMPFS } = settings;
  const isRoot = /^(root|[+-]?0*)(:|$)/.test(user);
  const memory = memoryBytes === undefined ? undefined : positive('the memory limit', memoryBytes);
  return [
    '--pull=never',
    '--network=none',
    '--cap-drop=all',
    '--security-opt=no-new-privileges',
    ...(settings.writableRoot ? [] : ['--read-only']),
    `--user=${isRoot ? NOBODY : user}`,
    '--log-driver=none',
    '--no-healthcheck',
    ...gvisorFlags(engine),
    // podman would pass on the host's proxy settings, passwords included, and add writable folders of its own.
    ...(engine === 'podman' ? ['--http-proxy=false', '--read-only-tmpfs=false', '--image-volume=ignore'] : []),
    ...Object.entries(tmpfs).map(tmpfsFlag),
    ...Object.entries(env).map(envFlag),
    ...(memory === undefined ? [] : [`--memory=${memory}`, `--memory-swap=${memory}`]),
    ...(pids === undefined ? [] : [`--pids-limit=${positive('the process limit', pids)}`]),
    ...(entrypoint === undefined ? [] : [`--entrypoint=${entrypoint}`]),
    id,
    ...args,
  ];
}
