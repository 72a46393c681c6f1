import { invalid } from '../io/errors.ts';
import { packageFile } from '../io/package-files.ts';
import type { EngineKind } from './engine.ts';
import { ownerLabels } from './orphans.ts';

const DEFAULT_TMPFS = { '/tmp': 512 * 1024 * 1024 };
const TMPFS_OPTIONS = 'rw,nosuid,nodev,noexec,mode=1777';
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

export interface ImageVolume {
  path: string;
  hasFiles: boolean;
}

/** The part of the lockdown that depends on the engine. It is worked out once for an image. */
export interface EngineLockdown {
  flags: string[];
  /** For the engine's client. Undefined takes a variable away. */
  env: Record<string, string | undefined>;
  /** The image's volumes, where the engine cannot ignore them. */
  volumes: ImageVolume[];
}

/** An image that was verified, as the engine knows it. */
export interface RunnableImage {
  engine: EngineKind;
  id: string;
  /** From the image's config. */
  user: string | undefined;
  /** Absent for a build's container, which brings its own arguments. */
  lockdown?: EngineLockdown;
}

const badSetting = (problem: string) => invalid('BAD_SETTING', `cannot start the container: ${problem}`);

function positive(name: string, value: number): number {
  if (!Number.isSafeInteger(value) || value <= 0) throw badSetting(`${name} must be a whole number above zero`);
  return value;
}

function tmpfsFlag([path, bytes]: [string, number]): string {
  if (!/^(\/[\w.-]+)+$/.test(path)) throw badSetting(`"${path}" is not a plain absolute path`);
  return `--tmpfs=${path}:${TMPFS_OPTIONS},size=${positive(`the size of ${path}`, bytes)}`;
}

function envFlag([name, value]: [string, string]): string {
  if (!/^[A-Za-z_]\w*$/.test(name)) throw badSetting(`"${name}" is not the name of a variable`);
  return `--env=${name}=${value}`;
}

export const seccompFlag = () => `--security-opt=seccomp=${packageFile('data/engine/seccomp.json')}`;

/** The volumes that Docker makes for the container `name`. They are not removed with it. */
export const volumeNames = ({ lockdown }: RunnableImage, name: string) =>
  (lockdown?.volumes ?? []).flatMap(({ hasFiles }, index) => (hasFiles ? [`${name}-${index}`] : []));

/** A `VOLUME` is an ordinary folder of the image under podman. Under Docker, these flags make it act as one. */
function volumeFlags({ lockdown }: RunnableImage, name: string, tmpfs: Record<string, number>): string[] {
  return (lockdown?.volumes ?? []).flatMap(({ path, hasFiles }, index) => {
    if (Object.hasOwn(tmpfs, path)) return [];
    const size = Object.entries(tmpfs).find(([folder]) => path.startsWith(`${folder}/`))?.[1];
    if (size) return [`--tmpfs=${path}:${TMPFS_OPTIONS},size=${size}`];
    if (!hasFiles) return [`--tmpfs=${path}:ro,mode=755,size=4096`];
    const copy = [
      'type=volume',
      `source=${name}-${index}`,
      `target=${path}`,
      'readonly',
      ...ownerLabels('volume-label='),
    ];
    return [`--mount=${copy.join()}`];
  });
}

/** The arguments of `run`, after the flags that name and attach the container. */
export function lockedDownArguments(image: RunnableImage, settings: ContainerSettings, name: string): string[] {
  const { id, user = '', lockdown } = image;
  const { args = [], entrypoint, env = {}, memoryBytes, pids, tmpfs = DEFAULT_TMPFS } = settings;
  const isRoot = /^(root|[+-]?0*)(:|$)/.test(user);
  const memory = memoryBytes === undefined ? undefined : positive('the memory limit', memoryBytes);
  return [
    '--pull=never',
    // The host's settings may share these namespaces by default, or mount a program of the host as the first process.
    ...['--network=none', '--ipc=private', '--cgroupns=private', '--init=false'],
    '--cap-drop=all',
    '--security-opt=no-new-privileges',
    ...(settings.writableRoot ? [] : ['--read-only']),
    `--user=${isRoot ? NOBODY : user}`,
    '--log-driver=none',
    '--no-healthcheck',
    // gVisor makes a user namespace, mounts and chroots in it, and traces its guests. The engines' defaults forbid
    // that.
    ...['--cap-add=SYS_CHROOT', '--security-opt=label=type:container_engine_t', '--security-opt=apparmor=unconfined'],
    ...(lockdown?.flags ?? []),
    ...Object.entries(tmpfs).map(tmpfsFlag),
    ...volumeFlags(image, name, tmpfs),
    ...Object.entries(env).map(envFlag),
    ...(memory === undefined ? [] : [`--memory=${memory}`, `--memory-swap=${memory}`]),
    ...(pids === undefined ? [] : [`--pids-limit=${positive('the process limit', pids)}`]),
    ...(entrypoint === undefined ? [] : [`--entrypoint=${entrypoint}`]),
    id,
    ...args,
  ];
}
