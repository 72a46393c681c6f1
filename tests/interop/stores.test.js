import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { makeImage } from '../support/images.js';
import { peer, startDocker, startPodman } from '../support/peers.js';

describe.each([
  ['podman', startPodman],
  ['docker', startDocker],
])('%s as a store', (kind, startEngine) => {
  describe.skipIf(!peer(kind === 'docker' ? 'dockerd' : kind))('', () => {
    let engine;
    beforeAll(async () => {
      engine = await startEngine();
    });
    afterAll(() => engine?.stop());

    test('takes an image and gives back the same config, a repeated layer included', async () => {
      const source = `oci:${tempDir()}`;
      const { images } = await makeImage(source, { layers: [{ a: '1' }, { b: '2' }, { a: '1' }] });
      const { config } = images[0].body;
      await sandsealOk(['copy', source, `${kind}://localhost/sample:one`], engine);
      const id = await runOk(kind, ['image', 'inspect', '--format={{.Id}}', 'localhost/sample:one'], engine);
      expect(id.stdout).toContain(config.digest.slice(7));

      const back = `oci:${tempDir()}`;
      await sandsealOk(['copy', `${kind}://localhost/sample:one`, back], engine);
      const { manifest } = (await sandsealOk(['image', 'get-manifest', back, '--json'])).json;
      expect(manifest.config.digest).toBe(config.digest);
      expect(manifest.layers).toHaveLength(3);
    });
  });
});
