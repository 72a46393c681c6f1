// What the engines leave behind when a build fails or is interrupted. Only what is provably this build's is touched.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { runEngine } from '../../engine/engine.ts';
import { storageFolder } from '../../engine/images.ts';
import type { Context } from '../../io/context.ts';
import { messageOf } from '../../io/errors.ts';

/** A build argument that names the build. No step sees it unless it is declared. */
export const BUILD_MARK = 'SANDSEAL_BUILD';

const POLL_MS = 250;

const textOf = (path: string) => readFile(path, 'latin1').catch(() => '');
const namesIn = (folder: string) => readdir(folder).catch(() => []);

/**
 * On a signal, podman exits at once and leaves its RUN step running. Its helper for that step ends the step on a
 * signal, and podman then cleans up as after any failure. Returns whether a step was running below the process
 * `podman`.
 */
export async function endRunningStep(podman: number): Promise<boolean> {
  const pids = (await namesIn('/proc')).filter((name) => /^\d+$/.test(name)).map(Number);
  const parents = new Map<number, number>();
  for (const pid of pids) parents.set(pid, Number(/^PPid:\s*(\d+)/m.exec(await textOf(`/proc/${pid}/status`))?.[1]));
  const family = new Set([podman]);
  for (const member of family) {
    for (const [pid, parent] of parents) if (parent === member) family.add(pid);
    if ((await textOf(`/proc/${member}/cmdline`)).startsWith('buildah-oci-runtime')) return process.kill(member);
  }
  return false;
}

/** podman lists its working containers without their build, but its record of each has the build's arguments. */
export async function removeWorkingContainers(mark: string, context: Context): Promise<void> {
  const storage = await storageFolder('podman', context);
  for (const folder of (await namesIn(storage)).filter((name) => name.endsWith('-containers'))) {
    for (const id of await namesIn(join(storage, folder))) {
      const record = await textOf(join(storage, folder, id, 'userdata/buildah.json'));
      if (record.includes(`"${BUILD_MARK}":"${mark}"`)) await runEngine('podman', ['rm', '--force', id], {}, context);
    }
  }
}

/** Docker's classic builder keeps an image for each step, and names it in its log. */
export class StepImages {
  readonly #ids = new Set<string>();
  #rest = '';
  #isBase = false;

  read(text: string): void {
    const lines = (this.#rest + text).split('\n');
    this.#rest = (lines.pop() ?? '').slice(0, 200);
    for (const line of lines) {
      if (/^Step \d+\/\d+ : /.test(line)) this.#isBase = / : FROM /i.test(line);
      const id = /^ ---> ([0-9a-f]{12})$/.exec(line)?.[1];
      if (id && !this.#isBase) this.#ids.add(id);
    }
  }

  /**
   * Removing the last image of a stage removes the ones before it. The daemon removes an interrupted step's container
   * only after its client has gone, so this waits for that, until the context's signal.
   */
  async remove(context: Context): Promise<void> {
    const unnamed = await runEngine('docker', ['images', '--quiet', '--filter=dangling=true'], {}, context);
    const own = unnamed.split('\n').filter((id) => this.#ids.has(id));
    if (own.length === 0) return;
    try {
      await runEngine('docker', ['rmi', ...own], {}, context);
    } catch (error) {
      if (!/is being used by \w+ container/.test(messageOf(error))) throw error;
      await sleep(POLL_MS, undefined, { signal: context.signal });
      await this.remove(context);
    }
  }
}
