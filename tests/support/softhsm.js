import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { runOk } from './cli.js';
import { tempDir } from './files.js';

export const SOFTHSM = '/usr/lib/softhsm/libsofthsm2.so';

/** SoftHSM2 with tokens of its own. Pass `env` to whatever uses them. */
export function startSoftHsm() {
  const tokens = join(tempDir(), 'tokens');
  mkdirSync(tokens);
  const config = join(tempDir({ conf: `directories.tokendir = ${tokens}\n` }), 'conf');
  const env = { SOFTHSM2_CONF: config, SANDSEAL_PKCS11_MODULE: SOFTHSM };
  /** `keys` maps an id, in hex, to a key type of pkcs11-tool. Returns a function that runs the tool, logged in. */
  const addToken = async (label, pin, keys = { '02': 'EC:prime256v1' }) => {
    await runOk('softhsm2-util', ['--init-token', '--free', '--label', label, '--pin', pin, '--so-pin', '87654321'], {
      env,
    });
    const tool = (...args) =>
      runOk('pkcs11-tool', ['--module', SOFTHSM, '--token-label', label, '--login', '--pin', pin, ...args], { env });
    for (const [id, type] of Object.entries(keys))
      await tool('--keypairgen', '--key-type', type, '--id', id, '--label', `key-${id}`);
    return tool;
  };
  return { env, addToken };
}
