// A roster against the real things: python-tuf's client, a registry, and a token.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { getPublicKey, refreshRoster, signRoster } from '../../src/index.ts';
import { readStore } from '../../src/oci/open.ts';
import { parseReference } from '../../src/oci/reference.ts';
import { servedFiles } from '../../src/trust/verify/roster/follow.ts';
import { KEYS, keysOf, publishedProject } from '../roster/holders.js';
import { run } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { PEERS, peer, startRegistry } from '../support/peers.js';
import { serve } from '../support/server.js';
import { startSoftHsm } from '../support/softhsm.js';

const PYTHONPATH = join(PEERS, 'python-tuf/usr/lib/python3/dist-packages');
const hasPythonTuf = Boolean(process.env.CI) || existsSync(PYTHONPATH);

const CLIENT = `
import json, sys
from cryptography.hazmat.primitives.asymmetric import types
# Debian 12's cryptography has an older name for this annotation.
types.PublicKeyTypes = getattr(types, "PublicKeyTypes", object)
from tuf.ngclient import Updater
Updater(sys.argv[1], sys.argv[2]).refresh()
print(json.load(open(sys.argv[1] + "/root.json"))["signed"]["version"])
`;

test.skipIf(!hasPythonTuf || !peer('docker-registry'))(
  "python-tuf's client follows a rotation of the root",
  async () => {
    const registry = await startRegistry();
    onTestFinished(registry.stop);
    const image = `${registry.host}/acme/sandbox`;
    const { change, trust, dir, release, upgrade } = await publishedProject({ freshness: keysOf('ci') }, image);
    let files;
    const mirror = await serve((request, response) => {
      const text = files[request.url.slice(1)];
      response.writeHead(text ? 200 : 404).end(text);
    });
    onTestFinished(mirror.close);
    const folder = tempDir({ 'root.json': readFileSync(trust.roster) });
    const follow = async (alter) => {
      files = await readStore(parseReference(image), {}, servedFiles);
      alter?.();
      return run('/usr/bin/python3', ['-c', CLIENT, folder, mirror.url], { env: { PYTHONPATH } });
    };

    expect(await follow()).toMatchObject({ code: 0, stdout: '1\n' });
    const revoked = { digests: [{ digest: `sha256:${'a'.repeat(64)}`, reason: 'défaut "grave"' }] };
    await change({ root: { ...keysOf('cat', 'dan'), threshold: 2 }, revoked }, ['cat', 'dan', 'ann', 'bob']);
    const forged = await follow(() =>
      Object.assign(files, { '2.root.json': files['2.root.json'].replace('grave', 'léger') }),
    );
    expect(forged.stderr).toContain('UnsignedMetadataError');
    expect(await follow()).toMatchObject({ code: 0, stdout: '2\n' });

    await release('one', ['old']);
    await refreshRoster({ dir, image, key: KEYS.ci.key });
    expect(await follow()).toMatchObject({ code: 0, stdout: '2\n' });
    expect((await upgrade()).status).toBe('installed');
  },
);

test.skipIf(!peer('softhsm2-util') || !peer('pkcs11-tool'))('a holder signs with a token', async () => {
  const hsm = startSoftHsm();
  const context = { env: { ...process.env, ...hsm.env, SANDSEAL_PIN: 'pin-of-tom' } };
  await hsm.addToken('tom', 'pin-of-tom');
  const key = 'pkcs11:token=tom;id=%02';
  const { dir, top, edit, sign, publish, release, upgrade } = await publishedProject();
  writeFileSync(join(top, 'tom.pub'), (await getPublicKey({ key }, context)).pem);
  edit({ root: keysOf('tom') });
  expect((await signRoster({ dir, key }, context)).signed).toContain('timestamp.json');
  await sign('ann');
  await sign('bob');
  await publish();
  await release('one', ['old']);
  expect((await upgrade()).status).toBe('installed');
});
