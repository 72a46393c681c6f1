// Where podman and Docker keep their logins.
import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { type Context, envOf, userHome } from '../io/context.ts';

/** Anyone can make a folder in /tmp, and a login file may name a program to run. */
function isPrivate(folder: string, uid: number): boolean {
  try {
    const stats = lstatSync(folder);
    return stats.isDirectory() && stats.uid === uid && (stats.mode & 0o022) === 0;
  } catch {
    return false;
  }
}

/** Under cron, `su` and many CI runners XDG_RUNTIME_DIR is unset. Each program then picks a folder in its own way. */
function runtimeFiles(context: Context): string[] {
  const { XDG_RUNTIME_DIR, TMPDIR } = envOf(context);
  if (XDG_RUNTIME_DIR) return [join(XDG_RUNTIME_DIR, 'containers/auth.json')];
  const uid = process.getuid?.();
  if (uid === undefined) return [];
  const folders = [
    `/run/user/${uid}`,
    join(TMPDIR || '/tmp', `storage-run-${uid}`), // podman 5
    join(TMPDIR || '/tmp', `podman-run-${uid}`), // podman 4
    join(userHome(context), 'rundir'),
  ];
  const ofBuildah = join(TMPDIR || '/var/tmp', `containers-user-${uid}`);
  return [
    `/run/containers/${uid}/auth.json`,
    ...folders.filter((folder) => isPrivate(folder, uid)).map((folder) => join(folder, 'containers/auth.json')),
    ...(isPrivate(ofBuildah, uid) ? [join(ofBuildah, 'containers/containers/auth.json')] : []),
  ];
}

/** In podman's order of search, which ends with Docker's file. */
export function loginFiles(context: Context): string[] {
  const env = envOf(context);
  if (env.REGISTRY_AUTH_FILE) return [env.REGISTRY_AUTH_FILE];
  const home = userHome(context);
  return [
    ...runtimeFiles(context),
    join(env.XDG_CONFIG_HOME || join(home, '.config'), 'containers/auth.json'),
    join(env.DOCKER_CONFIG || join(home, '.docker'), 'config.json'),
  ];
}
