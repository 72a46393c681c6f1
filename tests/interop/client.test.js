// The client against Debian's registry, and each real engine.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { engineArchive } from '../../src/oci/archive-writer.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { makeManifest } from '../../src/oci/manifest.ts';
import { layersOf, newPublisher } from '../client/releases.js';
import { CLI, run, runOk, sandseal, sandsealOk, start } from '../support/cli.js';
import { ENGINES, SHELL_CONFIG, shellLayer } from '../support/engines.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startRegistry } from '../support/peers.js';

const imageOf = (version) => ({
  layers: [shellLayer(), { version: `${version}\n` }, layersOf(version)[2]],
  config: SHELL_CONFIG,
});

describe.each(ENGINES)('$title', ({ kind, program, startEngine }) => {
  describe.skipIf(!peer(program) || !peer('docker-registry'))('as a client', () => {
    let registry, engine;
    beforeAll(async () => {
      [registry, engine] = await Promise.all([startRegistry(), startEngine()]);
    });
    afterAll(() => Promise.all([registry?.stop(), engine?.stop()]));

    const ask = async (...args) => (await runOk(kind, args, engine)).stdout.trim();
    const tagsOf = async (name) =>
      (await ask('images', '--format={{.Repository}}:{{.Tag}}'))
        .split('\n')
        .filter((tag) => tag.startsWith(name))
        .sort();

    function newWorld(repository) {
      const name = `${registry.host}/${repository}`;
      const publisher = newPublisher(name, name);
      const env = { ...engine.env, SANDSEAL_HOME: tempDir() };
      const argsOf = (command, args) => ['image', command, ...publisher.flags, ...args];
      return {
        name,
        env,
        argsOf,
        release: (version) =>
          publisher.release(`${repository} ${version}`, {
            ...imageOf(`${repository} ${version}`),
            signing: { sequence: version },
          }),
        image: (command, ...args) => sandsealOk(argsOf(command, args), { env }),
      };
    }

    test('upgrade, load, verify and run; only our old images go, and a lost one comes back', async () => {
      const { name, image, release } = newWorld('cycle');
      const first = await release(1);
      const { imageId } = (await image('upgrade', '--json')).json;
      expect((await image('run', '--', 'cat /version')).stdout).toBe('cycle 1\n');
      await ask('tag', imageId, `${name}:mine`);

      await release(2);
      const { stderr } = await image('upgrade', '-v');
      expect(stderr.match(/run: \w+ load/g)).toHaveLength(1);
      const [{ body }] = (await release(3)).images;
      const file = join(tempDir(), 'update.tar');
      await image('prepare-archive', '--output', file, '--since', first.digest);
      const third = (await image('load-archive', file, '--json')).json;
      expect(await tagsOf(name)).toEqual([`${name}:mine`, `${name}:sandseal-${body.config.digest.slice(7, 19)}`]);
      expect((await image('verify-local', '--json')).json).toMatchObject({ engine: kind, reloaded: false });

      await ask('rmi', third.imageId);
      expect((await image('run', '--', 'cat /version')).stdout).toBe('cycle 3\n');
    });

    test('a plain load takes an archive, and store-signatures vouches for that image, which stays ours to use only', async () => {
      const { name, image, release } = newWorld('plain');
      await release(1);
      const file = join(tempDir(), 'full.tar');
      await image('prepare-archive', '--output', file);
      expect(await ask('load', '--input', file)).toContain(`${name}:latest`);
      await image('store-signatures');
      expect((await image('run', '--', 'cat /version')).stdout).toBe('plain 1\n');
      await release(2);
      await image('upgrade');
      expect(await tagsOf(name)).toContain(`${name}:latest`);
    });

    test('the same release may arrive by pull and by archive', async () => {
      const { name, image, release } = newWorld('pulled');
      await release(1);
      await ask('pull', ...(kind === 'podman' ? ['--tls-verify=false'] : []), name);
      const file = join(tempDir(), 'full.tar');
      await image('prepare-archive', '--output', file);
      expect((await image('load-archive', file)).stderr).not.toContain('Loading');
      expect((await image('run', '--', 'cat /version')).stdout).toBe('pulled 1\n');
    });

    test('a container is locked down, and is removed on exit and on a signal', async () => {
      const { image, release, env, argsOf } = newWorld('locked');
      await release(1);
      await image('upgrade');
      const probe = 'cat /proc/self/status /proc/mounts; echo nets $(ls /sys/class/net); exit 7';
      const { code, stdout } = await sandseal(argsOf('run', ['--', probe]), { env });
      expect(code).toBe(7);
      for (const line of [
        /^Uid:\t65534\t/m,
        /^NoNewPrivs:\t1$/m,
        /^CapBnd:\t0+40000$/m,
        /^Seccomp:\t2$/m,
        /^\S+ \/ \S+ ro\b/m,
        /^nets lo$/m,
      ]) {
        expect(stdout).toMatch(line);
      }
      const { child, result } = start(process.execPath, [CLI, ...argsOf('run', ['--', 'echo up; sleep 600'])], { env });
      await new Promise((resolve) => child.stdout.once('data', resolve));
      // On a busy disk, Docker lists a container as running only some time after its first output.
      const id = await ask('ps', '--all', '--quiet');
      expect(await ask('inspect', '--format={{.HostConfig.LogConfig.Type}}', id)).toBe('none');
      child.kill('SIGTERM');
      expect((await result).code).toBe(143);
      expect(await ask('ps', '--all', '--quiet')).toBe('');
    });

    test('a kill while the engine loads leaves a release that runs, and the next run finishes', async () => {
      const { name, image, release, env, argsOf } = newWorld('killed');
      await release(1);
      await image('upgrade');
      for (const [version, delay] of [
        [2, 0],
        [3, 120],
        [4, 400],
      ]) {
        await release(version);
        const { child, result } = start(process.execPath, [CLI, ...argsOf('upgrade', ['-v'])], { env });
        child.stderr.on('data', (text) => /run: \w+ load/.test(text) && sleep(delay).then(() => child.kill('SIGKILL')));
        await result;
        expect((await image('run', '--', 'cat /version')).stdout).toMatch(
          new RegExp(`killed [${version - 1}${version}]`),
        );
        await image('upgrade');
      }
      expect(await tagsOf(name)).toHaveLength(1);
    });

    test.runIf(kind === 'podman')('other layers under the genuine config are never run', async () => {
      const { image, release, env, argsOf } = newWorld('swapped');
      const [genuine] = (await release(1)).images;
      const { imageId } = (await image('upgrade', '--json')).json;
      await ask('rmi', imageId);
      const [other] = (await makeImage(`oci:${env.SANDSEAL_HOME}/store`, imageOf('other'))).images;
      const mixed = makeManifest({ ...other.body, config: genuine.body.config });
      const chunks = [];
      for await (const chunk of engineArchive(new FolderStore(join(env.SANDSEAL_HOME, 'store'), {}), mixed))
        chunks.push(chunk);
      const loaded = await run(kind, ['load'], { ...engine, input: Buffer.concat(chunks) });
      const result = await sandseal(argsOf('run', ['--', 'cat /version']), { env });
      // Later versions of podman may refuse such an image themselves.
      expect(result).toMatchObject(
        loaded.code === 0
          ? { code: 3, stdout: '', stderr: expect.stringMatching(/holds other files/) }
          : { stdout: 'swapped 1\n' },
      );
    });

    test.runIf(kind === 'podman')("a refusal by the host's policy.json is explained", async () => {
      const { release, env, argsOf } = newWorld('policy');
      await release(1);
      const policy = '{"default":[{"type":"reject"}]}';
      const HOME = tempDir({ '.config/containers/policy.json': policy });
      const result = await sandseal(argsOf('upgrade', ['--json']), { env: { ...env, HOME } });
      expect(result).toMatchObject({ code: 3, json: { error: { code: 'ENGINE_POLICY' } } });
      expect(readFileSync(join(HOME, '.config/containers/policy.json'), 'utf8')).toBe(policy);
    });
  });
});
