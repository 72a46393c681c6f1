// Images going into and out of each real engine, whose storage is a small disk of its own.
import { mkdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { copyImage, getManifest } from '../../src/index.ts';
import { newPublisher } from '../client/releases.js';
import { run, runOk, sandseal, sandsealOk } from '../support/cli.js';
import { ENGINES, SHELL_CONFIG, shellLayer } from '../support/engines.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startRegistry } from '../support/peers.js';

const MEGABYTE = 1024 * 1024;
const imageOf = (files) => ({ layers: [shellLayer(), files], config: SHELL_CONFIG });

describe.each(ENGINES)('$title', ({ kind, program, startEngine }) => {
  describe.skipIf(!peer(program) || !peer('docker-registry'))('as a store', () => {
    let disk, engine, registry, context;
    beforeAll(async () => {
      disk = tempDir();
      await runOk('mount', ['-t', 'tmpfs', '-o', 'size=64m', 'none', disk]);
      mkdirSync(join(disk, 'engine'));
      [engine, registry] = await Promise.all([startEngine({ storage: join(disk, 'engine') }), startRegistry()]);
      context = { env: { ...process.env, ...engine.env } };
    });
    afterAll(async () => {
      await Promise.all([engine?.stop(), registry?.stop()]);
      await run('umount', ['--recursive', '--lazy', disk]);
    });
    const ask = async (...args) => (await runOk(kind, args, engine)).stdout.trim();

    test('when its disk fills up, the upgrade is exit 3 and the old release still runs', async () => {
      const publisher = newPublisher();
      const env = { ...engine.env, SANDSEAL_HOME: tempDir() };
      const image = (command, ...args) => sandseal(['image', command, ...publisher.flags, ...args], { env });
      await publisher.release(1, imageOf({ version: 'old' }));
      expect((await image('upgrade')).code).toBe(0);

      // Zeros arrive as a few kilobytes, so the disk fills only while the engine unpacks them.
      await publisher.release(2, imageOf({ version: 'new', zeros: Buffer.alloc(16 * MEGABYTE) }));
      const { bavail, bsize } = statfsSync(disk);
      writeFileSync(join(disk, 'ballast'), Buffer.alloc(bavail * bsize - 8 * MEGABYTE));
      const full = { code: 3, json: { error: { code: 'DISK_FULL' } } };
      expect(await image('upgrade', '--json')).toMatchObject(full);
      expect(await image('run', '--', 'cat /version')).toMatchObject({ code: 0, stdout: 'old' });

      // The containerd store lists an image that someone else has loaded, though it could not unpack it.
      const archive = join(tempDir(), 'new.tar');
      await image('prepare-archive', '--output', archive);
      await run(kind, ['load', '--input', archive], engine);
      expect(await image('upgrade', '--json')).toMatchObject(full);
      const copy = ['copy', publisher.repository, `${kind}://too-large`];
      expect((await sandseal(copy, { env })).code).toBe(3);
      expect(await image('run', '--', 'cat /version')).toMatchObject({ code: 0, stdout: 'old' });

      rmSync(join(disk, 'ballast'));
      expect((await image('upgrade')).code).toBe(0);
      expect((await image('run', '--', 'cat /version')).stdout).toBe('new');
    });

    test('runs and removes an image by the short name that it was copied to', async () => {
      const source = `oci:${tempDir()}`;
      await makeImage(source, imageOf({ version: 'short' }));
      for (const name of ['short', 'acme/short:1', 'docker.io/short:2']) {
        await sandsealOk(['copy', source, `${kind}://${name}`], engine);
        expect(await ask('run', '--rm', '--pull=never', '--network=none', name, 'cat /version')).toBe('short');
        await ask('rmi', name);
      }
      expect(await ask('images')).not.toContain('short');
    });

    test('gives back the platform that it pulled of a multi-platform image', async () => {
      const [name, destination] = [`${registry.host}/acme/multi`, `oci:${tempDir()}`];
      const { images } = await makeImage(name, { platforms: ['linux/s390x', `linux/${process.arch}`] });
      await ask('pull', ...(kind === 'podman' ? ['--tls-verify=false'] : []), name);
      await copyImage({ source: `${kind}://${name}`, destination }, context);
      const { bytes } = await getManifest({ reference: destination });
      const { rootfs, architecture } = JSON.parse((await runOk('skopeo', ['inspect', '--config', destination])).stdout);
      expect([architecture, rootfs.diff_ids.length]).toEqual([process.arch.replace('x64', 'amd64'), 1]);
      if (program === 'dockerd-containerd') expect(Buffer.from(bytes)).toEqual(Buffer.from(images[1].bytes));
    });
  });
});
