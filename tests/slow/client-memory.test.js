// Peak memory of the client's commands on an image of the reference image's size, and on one ten times as large.
import { createCipheriv } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { copyImage } from '../../src/index.ts';
import { digestStream } from '../../src/io/digest.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { MEDIA_TYPES, makeManifest } from '../../src/oci/manifest.ts';
import { hostPlatform } from '../../src/oci/platform.ts';
import { putBytes } from '../../src/oci/store.ts';
import { newPublisher, noise, signManifests } from '../client/releases.js';
import { sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startRegistry } from '../support/peers.js';

const LAYERS = 12;
const REPORT_PEAK = `process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`;

function* layerBytes(seed, megabytes) {
  const cipher = createCipheriv('aes-256-ctr', noise(seed, 32), Buffer.alloc(16));
  for (let count = 0; count < megabytes; count++) yield cipher.update(Buffer.alloc(1e6));
}

async function publishNoise(publisher, megabytes) {
  const store = new FolderStore(tempDir(), {});
  const layers = [];
  for (let position = 0; position < LAYERS; position++) {
    const bytes = () => layerBytes(`layer ${position}`, megabytes / LAYERS);
    layers.push({ mediaType: MEDIA_TYPES.layer, ...(await digestStream(bytes())) });
    await store.putBlob(layers[position], bytes);
  }
  const configJson = JSON.stringify({ ...hostPlatform(), rootfs: { diff_ids: layers.map(({ digest }) => digest) } });
  const config = await putBytes(store, MEDIA_TYPES.config, Buffer.from(configJson));
  const manifest = makeManifest({ schemaVersion: 2, mediaType: MEDIA_TYPES.manifest, config, layers });
  await store.putManifest(manifest, 'latest');
  await copyImage({ source: store.location, destination: publisher.repository });
  rmSync(store.folder, { recursive: true });
  await signManifests(publisher.repository, [manifest], { key: publisher.key, sequence: 1 });
}

describe.skipIf(!peer('docker-registry'))('client commands stay under 150 MB', () => {
  test.for([312, 3120])('with %i MB of layers', async (megabytes, { onTestFinished }) => {
    const registry = await startRegistry();
    onTestFinished(registry.stop);
    const publisher = newPublisher(`${registry.host}/large`);
    await publishNoise(publisher, megabytes);
    const [home, file] = [tempDir(), join(tempDir(), 'a.tar')];
    const env = { SANDSEAL_HOME: home, NODE_OPTIONS: `--import=data:text/javascript,${REPORT_PEAK}` };
    for (const args of [
      ['upgrade'],
      ['verify-local', '--full'],
      ['prepare-archive', '-o', file],
      ['load-archive', file],
    ]) {
      if (args[0] !== 'verify-local') rmSync(home, { recursive: true, force: true });
      const { stderr } = await sandsealOk(['image', ...args, ...publisher.flags], { env });
      const peak = Number(/peak (\d+)/.exec(stderr)[1]) * 1024;
      console.log(`${args[0]}: ${Math.round(peak / 1e6)} MB`);
      expect.soft(peak, args[0]).toBeLessThan(150e6);
    }
  });
});
