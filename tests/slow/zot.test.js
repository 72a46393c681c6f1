import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { testRealRegistry } from '../interop/real-registry.js';
import { tempDir } from '../support/files.js';
import { peer, startDaemon } from '../support/peers.js';
import { freePort } from '../support/server.js';

/** Without extensions, zot opens no connection of its own. */
async function startZot() {
  const [folder, port] = [tempDir(), await freePort()];
  const config = {
    storage: { rootDirectory: join(folder, 'storage'), dedupe: true, gc: false },
    http: { address: '127.0.0.1', port: String(port) },
    log: { level: 'error' },
  };
  const file = join(folder, 'config.json');
  writeFileSync(file, JSON.stringify(config));
  return {
    host: `127.0.0.1:${port}`,
    ...(await startDaemon(peer('zot'), ['serve', file], { host: '127.0.0.1', port })),
  };
}

describe.skipIf(!peer('zot') || !peer('cosign2') || !peer('cosign3'))('zot', () => {
  testRealRegistry(startZot, { referrersApi: true, takesPartialIndex: true });
});
