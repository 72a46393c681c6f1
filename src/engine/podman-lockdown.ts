// What podman must be told so that a sandbox gets nothing of the host.
import { type Context, debug } from '../io/context.ts';
import { hasCode, messageOf } from '../io/errors.ts';
import type { RunConfig } from './image-config.ts';
import { type EngineLockdown, seccompFlag } from './lockdown.ts';
import { describePodman, isAtLeast, type Podman, userNamespaceFlags } from './podman.ts';
import { DEFAULT_PATH, sandboxConfig } from './podman-config.ts';
import { withUnstartedContainer } from './unstarted.ts';

/** Under systemd, podman would hand these sockets of our own service to the container. */
const SERVICE_SOCKETS = ['NOTIFY_SOCKET', 'LISTEN_FDS', 'LISTEN_FDNAMES', 'LISTEN_PID'];

/**
 * Whether a remote podman can open our seccomp profile, which it looks for on its own file system. If it cannot, its
 * own profile is used, which also lets gVisor run.
 */
async function canOpenProfile(id: string, context: Context): Promise<boolean> {
  try {
    await withUnstartedContainer('podman', [seccompFlag(), id], context);
    return true;
  } catch (error) {
    if (!hasCode(error, 'ENGINE_FAILED') || !/seccomp/i.test(messageOf(error))) throw error;
    debug(context, `using the service's own seccomp profile: ${messageOf(error)}`);
    return false;
  }
}

/** A service has a containers.conf of its own, which we cannot replace. Flags undo its variables and its hosts file. */
function serviceFlags(podman: Podman, { env }: RunConfig): string[] {
  const ofTheImage = [DEFAULT_PATH, ...env].filter((entry) => /^[^=]+=/.test(entry)).map((entry) => `--env=${entry}`);
  return ['--no-hosts', ...(isAtLeast(podman, 4, 0) ? ['--unsetenv-all', ...ofTheImage] : [])];
}

function localFlags(podman: Podman): string[] {
  // mounts.conf would add the host's subscription secrets. Before 4.1, /etc/hosts always starts as a copy of the
  // host's.
  return ['--default-mounts-file=/dev/null', ...(isAtLeast(podman, 4, 1) ? [] : ['--no-hosts'])];
}

export async function podmanLockdown(id: string, config: RunConfig, context: Context): Promise<EngineLockdown> {
  const podman = await describePodman(context);
  return {
    flags: [
      ...['--http-proxy=false', '--image-volume=ignore', '--read-only-tmpfs=false', '--systemd=false', '--tz='],
      ...['--pid=private', '--uts=private'],
      ...userNamespaceFlags(podman),
      ...(podman.isRemote ? serviceFlags(podman, config) : localFlags(podman)),
      ...(!podman.isRemote || (await canOpenProfile(id, context)) ? [seccompFlag()] : []),
    ],
    env: {
      ...Object.fromEntries(SERVICE_SOCKETS.map((name) => [name, undefined])),
      ...(await sandboxConfig(podman, context)),
    },
    volumes: [],
  };
}
