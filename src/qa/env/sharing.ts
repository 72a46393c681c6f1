// What of the host an environment may see. Nothing is shared unless it is asked for.
import { hostname } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { type Context, envOf, userHome, warn } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { statIfExists } from '../../io/files.ts';

export async function bindFlag(from: string, to: string, access: 'ro' | 'rw'): Promise<string> {
  const path = resolve(from);
  // The engine would make a missing path, and split one with a colon in the wrong place.
  if (!(await statIfExists(path))) throw invalid('FILE_NOT_FOUND', `${path} does not exist, so it cannot be mounted`);
  if (path.slice(2).includes(':') || !/^\/[^:]+$/.test(to)) {
    throw invalid('BAD_PATH', `cannot mount ${path} at ${to}`, {
      hint: 'Neither may hold a colon, and the second must be absolute.',
    });
  }
  return `--volume=${path}:${to}:${access}`;
}

/** `PATH` or `PATH:TARGET`, read-only. */
export function mountFlag(mount: string): Promise<string> {
  const [, from = mount, to = `/mnt/${basename(resolve(mount))}`] = /^(.+):(\/.*)$/s.exec(mount) ?? [];
  return bindFlag(from, to, 'ro');
}

/** One display's socket and its cookie. The cookie is tied to the host's name. */
export async function x11Flags(isDryRun: boolean | undefined, context: Context): Promise<string[]> {
  const env = envOf(context);
  const number = /^(?:unix)?:(\d+)(\.\d+)?$/.exec(env.DISPLAY ?? '')?.[1];
  const socket = `/tmp/.X11-unix/X${number ?? 0}`;
  if (number === undefined || !(await statIfExists(socket))) {
    const problem = `--gui needs a local X11 display, but ${number ? `${socket} does not exist` : `DISPLAY is "${env.DISPLAY ?? ''}"`}`;
    if (!isDryRun) throw invalid('NO_DISPLAY', problem, { hint: 'Run it in a desktop session, with X11 or Xwayland.' });
    warn(context, problem);
  }
  const cookie = env.XAUTHORITY || join(userHome(context), '.Xauthority');
  const login = (await statIfExists(cookie))
    ? [
        await bindFlag(cookie, '/tmp/.Xauthority', 'ro'),
        '--env=XAUTHORITY=/tmp/.Xauthority',
        `--hostname=${hostname()}`,
      ]
    : [];
  return [`--volume=${socket}:${socket}:ro`, `--env=DISPLAY=${number ? env.DISPLAY : ':0'}`, ...login];
}
