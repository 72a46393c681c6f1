// 40 drawn packages with maintainer scripts, and some that are known to be awkward. Each is built twice.
// Outcomes are kept by the builder's source and the day, so a run that is stopped goes on where it was.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { sha256Hex } from '../../src/io/digest.ts';
import { PROJECT } from '../support/cli.js';
import { debianEnv, PEERS, peer, startPodman } from '../support/peers.js';
import { drawPackages } from './package-draw.js';
import { tryPackage } from './package-trial.js';

function runId() {
  const folder = join(PROJECT, 'src/build');
  const files = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const source = files.sort().map((file) => readFileSync(join(folder, file), 'utf8'));
  return `${new Date().toISOString().slice(0, 10)}-${sha256Hex(source.join()).slice(0, 12)}`;
}

describe.skipIf(!peer('podman'))('an image of one package', () => {
  const drawn = peer('podman') ? drawPackages(process.env.FUZZ_SEED ?? 1).map(({ name }) => name) : [];
  const folder = join(PEERS, 'any-package', runId());
  let podman;
  const outcomeOf = (name) => tryPackage(name, { folder, env: { ...debianEnv(), ...podman.env } });

  beforeAll(() => {
    podman = startPodman();
  });
  afterAll(() => podman.stop());

  test.each(['texlive-base', 'postfix'])('%s builds twice to one digest', async (name) => {
    expect(await outcomeOf(name)).toMatchObject({ code: 0, privateKeys: [] });
  });

  test("dropbear's host keys are removed", async () => {
    expect(await outcomeOf('dropbear')).toMatchObject({
      code: 0,
      said: expect.stringMatching(/Removed .*rsa_host_key/),
    });
  });

  test.each(drawn)('%s ships no private key, and builds to one digest or says what varies', async (name) => {
    const { code, said, privateKeys } = await outcomeOf(name);
    expect(privateKeys).toEqual([]);
    if (code !== 0) expect(said).toMatch(/varying files?\n\s+\/.+ \(.+\): \w/);
  });

  test('at least 38 of the 40 build to one digest', async () => {
    const varying = [];
    for (const name of drawn) if ((await outcomeOf(name)).code !== 0) varying.push(name);
    expect(drawn).toHaveLength(40);
    expect(varying.length, varying.join()).toBeLessThanOrEqual(2);
  });
});
