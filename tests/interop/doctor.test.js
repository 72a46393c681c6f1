import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CLI, run, runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer, startPodman } from '../support/peers.js';

const hasHybridCgroups = /^cgroup2 \/sys\/fs\/cgroup\/unified /m.test(readFileSync('/proc/mounts', 'utf8'));

describe.skipIf(!peer('podman') || !peer('crun'))('podman', () => {
  let podman, original;
  beforeAll(() => {
    podman = startPodman();
    original = readFileSync(podman.env.CONTAINERS_CONF, 'utf8');
  });
  afterAll(() => podman?.stop());

  /** As on a host that allows 20000 open files and no more. */
  async function doctor({ runtime, ulimits }) {
    const limits = ulimits ?? 'default_ulimits = ["nofile=1048576:1048576"]';
    writeFileSync(
      podman.env.CONTAINERS_CONF,
      original.replace(/default_ulimits.*/, limits).replace('"runc"', `"${runtime}"`),
    );
    const confined = ['--nofile=20000:20000', 'setpriv', '--bounding-set=-sys_resource', process.execPath, CLI];
    const { code, json } = await run('prlimit', [...confined, 'doctor', '--json', '--offline'], podman);
    return { code, findings: json.findings.filter(({ check }) => check === 'runtime') };
  }

  const ULIMITS = {
    status: 'failed',
    message: expect.stringContaining('default ulimits'),
    cure: expect.stringContaining('default_ulimits = ['),
  };
  const CRUN = {
    status: 'failed',
    message: expect.stringContaining('hybrid cgroups'),
    cure: expect.stringContaining('runtime = "runc"'),
  };

  test('ulimits that the host does not allow are named, and the cure cures', async () => {
    const sick = await doctor({ runtime: 'runc' });
    expect(sick).toMatchObject({ code: 1, findings: [ULIMITS] });
    const cured = await doctor({ runtime: 'runc', ulimits: /default_ulimits.*/.exec(sick.findings[0].cure)[0] });
    expect(cured).toMatchObject({ code: 0, findings: [{ status: 'ok' }] });
    expect((await runOk('podman', ['ps', '--all', '--quiet'], podman)).stdout).toBe('');
  });

  test.skipIf(!hasHybridCgroups)('crun on hybrid cgroups is named, also behind the ulimits', async () => {
    expect(await doctor({ runtime: 'crun' })).toMatchObject({ code: 1, findings: [ULIMITS, CRUN] });
    const ulimits = /default_ulimits.*/.exec(original)[0];
    expect(await doctor({ runtime: 'crun', ulimits })).toMatchObject({ code: 1, findings: [CRUN] });
  });
});

test.skipIf(!peer('softhsm2-util'))('a token is found', async () => {
  const folder = tempDir({ 'tokens/.keep': '' });
  writeFileSync(`${folder}/conf`, `directories.tokendir = ${folder}/tokens\n`);
  const env = { SOFTHSM2_CONF: `${folder}/conf`, SANDSEAL_PKCS11_MODULE: '/usr/lib/softhsm/libsofthsm2.so' };
  await runOk('softhsm2-util', ['--init-token', '--free', '--label', 'release', '--pin', '1234', '--so-pin', '1234'], {
    env,
  });
  expect((await sandsealOk(['doctor', '--offline'], { env })).stdout).toMatch(/^ok +token +found "release"$/m);
});
