// Engines keep what a step writes to `RUN --mount=type=cache`, and show it to later builds. A rebuild would then depend
// on the build that it is meant to check. So each build gets caches of its own, which are removed when it ends.
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { runEngine } from '../../engine/engine.ts';
import type { Podman } from '../../engine/podman.ts';
import type { Context } from '../../io/context.ts';
import { runProgram } from '../../io/subprocess.ts';

const MOUNT = /--mount=((?:"[^"\n]*"|'[^'\n]*'|[^\s"'\\`])+)/g;
const TARGET = /^(target|dst|destination)=/i;

export const mayUseCache = (text: string) => /type=["']?(cache|\$)/i.test(text);

/** BuildKit puts this in front of the id of every cache. */
export const buildKitNamespace = (name: string) => `--build-arg=BUILDKIT_CACHE_MOUNT_NS=${name}`;

export async function removeBuildKitCaches(name: string, context: Context): Promise<void> {
  await runEngine('docker', ['builder', 'prune', '--force', `--filter=description~=${name}`], {}, context);
}

/** A podman on this machine keeps its caches in `TMPDIR`. Without root, their files may have subordinate owners. */
export async function removePodmanTemporaries({ isRootless }: Podman, folder: string, context: Context): Promise<void> {
  if (isRootless) await runProgram('podman', ['unshare', 'rm', '-rf', '--', folder], {}, context);
  await rm(folder, { recursive: true, force: true });
}

/**
 * Gives each cache mount an id that is unique to this build, since a remote podman has no setting that separates
 * caches. `mounts` are the options of each cache, without its target.
 */
export function withOwnCacheIds(text: string, name: string): { text: string; mounts: string[] } {
  const ids = new Map<string, string>();
  const mounts = new Set<string>();
  const renamed = text.replace(MOUNT, (flag, value: string) => {
    const options = value.replace(/["']/g, '').split(',');
    if (!options.some((option) => /^type=cache$/i.test(option))) return flag;
    const known = options.find((option) => /^id=/i.test(option)) ?? options.find((option) => TARGET.test(option));
    const key = known?.replace(/^\w+=/, '') ?? '';
    const id = ids.get(key) ?? `id=${name}-${ids.size}`;
    ids.set(key, id);
    mounts.add(['type=cache', id, ...options.filter((option) => /^[ug]id=\d+$/.test(option))].join());
    // If a mount has several ids, podman uses the last.
    return `${flag},${id}`;
  });
  return { text: renamed, mounts: [...mounts] };
}

/** Only a step can reach the caches of a remote podman. Any of the `bases` that has a shell will do to run one. */
export async function emptyRemoteCaches(
  { mounts, bases, flags }: { mounts: string[]; bases: string[]; flags: string[] },
  scratch: string,
  context: Context,
): Promise<void> {
  const folder = join(scratch, 'emptying');
  await mkdir(folder, { recursive: true });
  const mounted = mounts.map((mount, index) => `--mount=${mount},target=/caches/${index}`).join(' ');
  const step = `RUN ${mounted} $(command -v rm || echo busybox rm) -rf /caches/*/* /caches/*/.[!.]* /caches/*/..?*`;
  for (const base of bases) {
    await writeFile(join(folder, 'Containerfile'), `FROM ${base}\nUSER 0\n${step}\n`);
    const args = ['build', '--layers=false', '--force-rm', '--pull-never', '--network=none', ...flags, folder];
    if ((await runProgram('podman', args, {}, context)).status === 0) return;
  }
  throw new Error('none of the bases has a shell to empty them with');
}
