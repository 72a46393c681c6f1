// The first guide and the README, typed as they are written into a terminal, with the package of the commit at HEAD.
// Only the registry's address is replaced, and SoftHSM2 stands in for the README's YubiKey.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PROJECT, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { GIT_ENV } from '../support/git.js';
import { blocksOf, typeInTerminal } from '../support/manual.js';
import { debianEnv, outsideNpm, peer, startPodman, startRegistry } from '../support/peers.js';
import { startSoftHsm } from '../support/softhsm.js';

const PIN = '246810';
const answers = [
  [/(PIN|[Pp]assword)[^\n]*: $/, PIN],
  [/\[y\/N\] $/, 'y'],
];

describe.skipIf(!['docker-registry', 'podman', 'softhsm2-util', 'pkcs11-tool', 'script'].every(peer))(
  'a newcomer',
  () => {
    let registry, podman, env;

    beforeAll(async () => {
      [registry, podman] = [await startRegistry(), startPodman()];
      const [clone, prefix] = [tempDir(), tempDir()];
      await runOk('git', ['clone', '--quiet', PROJECT, clone]);
      env = { ...debianEnv(), ...outsideNpm(), ...podman.env, ...GIT_ENV, PATH: `${prefix}/bin:${process.env.PATH}` };
      const install = blocksOf('README.md', 'sh').find((block) => block.includes('npm pack'));
      await runOk('bash', ['-ec', install], { cwd: clone, env: { ...env, npm_config_prefix: prefix } });
    });
    afterAll(() => Promise.all([registry?.stop(), podman?.stop()]));

    test('follows the first guide from an empty folder to an air-gapped client', async () => {
      const cwd = tempDir();
      const commands = blocksOf('docs/guides/first-image.md', 'sh')
        .join('')
        .replaceAll('localhost:5000', registry.host);
      const shown = await typeInTerminal(commands, { cwd, env, answers });
      expect(shown).toContain(`Hello from ${registry.host}/acme/box`);
      expect(shown).not.toContain(PIN);
      const status = async (home) =>
        (await runOk('sandseal', ['image', 'status', '--json'], { env: { ...env, SANDSEAL_HOME: join(cwd, home) } }))
          .json;
      const [online, offline] = [await status('client'), await status('offline-client')];
      expect(offline.images).toMatchObject([{ digest: online.images[0].digest }]);
    });

    test("follows the README's way to a release", async () => {
      const [cwd, token] = [tempDir(), startSoftHsm()];
      await token.addToken('release', PIN);
      const commands = blocksOf('README.md', 'sh').find((block) => block.startsWith('sandseal init'));
      const checked = `${commands.replaceAll('registry.example', registry.host)}sandseal image verify-local\n`;
      await typeInTerminal(checked, { cwd, env: { ...env, ...token.env, SANDSEAL_HOME: tempDir() }, answers });
      expect(existsSync(join(cwd, 'box/box.tar'))).toBe(true);
    });
  },
);
