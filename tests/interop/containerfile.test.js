import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { StepImages } from '../../src/build/containerfile/leftovers.ts';
import { withRootlessUser } from '../support/build-hosts.js';
import { CLI, PROJECT, run, runOk, sandseal, sandsealOk, start } from '../support/cli.js';
import { ENGINES, startPodman5, startRemotePodman } from '../support/engines.js';
import { tempDir } from '../support/files.js';
import { debianEnv, peer, startContainerdDocker, startDocker, startPodman, startRegistry } from '../support/peers.js';

const TEMPLATE = `ARG BASE_DIGEST
FROM {{REGISTRY}}/base@$BASE_DIGEST
ARG SOURCE_DATE_EPOCH
ARG SNAPSHOT_DATE
USER 0
COPY greeting /etc/greeting
RUN echo "$SOURCE_DATE_EPOCH $SNAPSHOT_DATE {{WORD}}" > /etc/built
ENV WORD={{WORD}}
USER 1000
CMD ["busybox", "cat", "/etc/greeting", "/etc/built"]
`;

const hasPeers = ['docker-registry', 'podman', 'dockerd', 'dockerd-containerd', 'podman5'].every(peer);
let registry;
let values;

beforeAll(async () => {
  if (!hasPeers) return;
  registry = await startRegistry();
  const base = tempDir();
  cpSync(join(PROJECT, 'images/minimal'), base, { recursive: true });
  await sandsealOk(['lock', base, '--platform', process.arch], { env: debianEnv() });
  const { json } = await sandsealOk(['build', base, '-o', `${registry.host}/base:1`, '--json'], { env: debianEnv() });
  values = `REGISTRY=${registry.host}\nBASE_DIGEST=${json.digest}\nWORD=hello\nDEBIAN_ARCHIVE_DATE=20250301\n`;
});
afterAll(() => registry?.stop());

/** The tests' Docker has no network, and BuildKit runs no step that does not say that it needs none. */
function projectFor(startEngine, more = '') {
  const text = (TEMPLATE + more).replace(
    /^RUN /gm,
    startEngine === startContainerdDocker ? 'RUN --network=none ' : '$&',
  );
  return tempDir({ 'Dockerfile.in': text, 'Dockerfile.env': values, greeting: 'hi\n' });
}

describe.skipIf(!hasPeers).each(ENGINES)('a Containerfile under $title', ({ kind: engine, startEngine }) => {
  let env;
  let stop;
  beforeAll(async () => {
    ({ env, stop } = await startEngine());
  });
  afterAll(() => stop());

  const project = (more) => projectFor(startEngine, more);
  const build = async (dir, output, ...flags) =>
    (await sandsealOk(['build', dir, '-o', output, '--json', ...flags], { env })).json;
  const ask = async (...args) => (await runOk(engine, args, { env })).stdout;
  const expectNothingLeft = async () => {
    expect(await ask('ps', '--all', '--quiet', ...(engine === 'podman' ? ['--external'] : []))).toBe('');
    expect(await ask('images', '--format', '{{.Repository}}')).not.toMatch(/sandseal-build|<none>/);
  };

  test('builds twice to one digest, runs, and reproduces', async () => {
    const [first, second, output] = [project(), project(), `oci:${tempDir()}`];
    await sandsealOk(['lock', first]);
    await expect(build(first, output, '--offline')).rejects.toThrow(/--offline forbids/);
    const { digest } = await build(first, output);
    chmodSync(join(second, 'greeting'), 0o600);
    expect(await build(second, `${engine}://localhost/app:1`, '--no-cache', '--offline')).toMatchObject({ digest });
    expect(await ask('run', '--rm', '--network=none', 'localhost/app:1')).toBe(
      'hi\n1740787200 20250301T000000Z hello\n',
    );
    await sandsealOk(['reproduce', output, '--source', second], { env });
    await expectNothingLeft();
  });

  test('shows the end of the log when a step fails', async () => {
    const output = join(tempDir(), 'out');
    const { code, stderr } = await sandseal(
      ['build', project('RUN echo "$WORD, world"; exit 7\n'), '-o', `oci:${output}`],
      { env },
    );
    expect([code, existsSync(output)]).toEqual([3, false]);
    expect(stderr).toContain('hello, world');
    await expectNothingLeft();
  });

  test('leaves nothing behind when it is interrupted', async () => {
    const seconds = `300.${process.pid}`;
    const args = [
      CLI,
      'build',
      project(`RUN echo "$WORD, world"; busybox sleep ${seconds}\n`),
      '-o',
      `oci:${tempDir()}`,
      '-v',
    ];
    const { child, result } = start(process.execPath, args, { env });
    child.stderr.on('data', (chunk) => String(chunk).includes('hello, world') && child.kill('SIGINT'));
    expect((await result).code).toBe(130);
    // Docker's daemon cleans up after its client has gone.
    await vi.waitFor(expectNothingLeft, { timeout: 20_000, interval: 500 });
    expect((await runOk('ps', ['-eo', 'args'])).stdout).not.toContain(`sleep ${seconds}`);
  });

  test('build --all finds it', async () => {
    const root = tempDir();
    cpSync(project(), join(root, 'app'), { recursive: true });
    writeFileSync(join(root, 'README'), '');
    expect((await build(root, `oci:${tempDir()}`, '--all')).images).toHaveLength(1);
  });
});

/** As Dangerzone keeps its image: the Dockerfile at the root, the files in src/, and a step that copies /etc. */
function projectWithSettings(startEngine, steps) {
  const dir = projectFor(startEngine, `USER 0\nRUN busybox mkdir /copy && busybox cp -r /etc /copy\n${steps}`);
  mkdirSync(join(dir, 'src'));
  renameSync(join(dir, 'greeting'), join(dir, 'src/greeting'));
  writeFileSync(join(dir, 'Dockerfile.env'), `${values}SANDSEAL_CONTEXT=src\nSANDSEAL_DATE_FROM=lock\n`);
  return dir;
}

const NAMED = 'RUN busybox cat /proc/sys/kernel/hostname > /copy/name\n';
const CACHED = `RUN --mount=type=cache,target=/cache busybox find /cache -name 'left*' > /copy/before; : > /cache/left-in-a-cache; busybox chown -R 9 /cache
RUN --mount=type=cache,target=/cache,sharing=locked busybox find /cache -name 'left*' > /copy/after
`;
const HOSTS = '127.0.0.1\tlocalhost buildkitsandbox\n::1\tlocalhost ip6-localhost ip6-loopback\n';
const leftInCaches = async (folder) => (await run('find', [folder, '-name', 'left-in-a-cache'])).stdout;

describe.skipIf(!hasPeers)('nothing of the host, or of an earlier build, reaches an image', () => {
  const podmanDigests = new Set();

  test.each([
    ['podman', startPodman, NAMED + CACHED],
    ['podman 5', startPodman5, NAMED + CACHED],
    ['a remote podman', startRemotePodman, CACHED],
    ['BuildKit', startContainerdDocker, NAMED + CACHED],
    ["Docker's classic builder", startDocker, ''],
  ])('under %s', async (title, startEngine, steps) => {
    const storage = tempDir();
    const engine = await startEngine({ storage });
    onTestFinished(engine.stop);
    const env = { ...engine.env, TMPDIR: tempDir() };
    const [dir, kind] = [projectWithSettings(startEngine, steps), env.SANDSEAL_ENGINE];
    await sandsealOk(['lock', dir, '--date', '2025-04-01']);
    const output = `oci:${tempDir()}`;
    const { digest } = (await sandsealOk(['build', dir, '-o', output, '--json'], { env })).json;
    if (title.startsWith('podman')) expect(podmanDigests.add(digest).size).toBe(1);
    for (const folder of [storage, engine.temporary ?? env.TMPDIR]) expect(await leftInCaches(folder)).toBe('');
    await sandsealOk(['reproduce', output, '--source', dir], { env });

    await sandsealOk(['copy', output, `${kind}://localhost/app`], { env });
    const files = ['/etc/built', '/copy/etc/hosts', ...(steps ? ['/copy/before', '/copy/after'] : [])];
    const { stdout } = await runOk(
      kind,
      ['run', '--rm', '--network=none', 'localhost/app', 'busybox', 'cat', ...files],
      { env },
    );
    expect(stdout).toBe(`1743465600 20250401T000000Z hello\n${HOSTS}${steps && '/cache/left-in-a-cache\n'}`);
    expect((await runOk(kind, ['images', '--all'], { env })).stdout).not.toContain('sandseal-build');
  });

  test("and the caches of other people's builds stay in BuildKit", async () => {
    const storage = tempDir();
    const { env, stop } = await startContainerdDocker({ storage });
    onTestFinished(stop);
    const dir = projectWithSettings(startContainerdDocker, CACHED);
    await sandsealOk(['lock', dir]);
    const base = /^BASE_DIGEST=.*/m.exec(values)[0];
    await runOk('docker', ['build', `--build-arg=${base}`, `--file=${dir}/Dockerfile`, join(dir, 'src')], { env });
    const theirs = await leftInCaches(storage);
    await sandsealOk(['build', dir, '-o', `oci:${tempDir()}`], { env });
    expect([theirs, await leftInCaches(storage)]).toEqual([expect.stringContaining('left-in-a-cache'), theirs]);
  });

  test('under rootless podman', () =>
    withRootlessUser(async ({ home, sandseal: asUser }) => {
      cpSync(projectWithSettings(startPodman, NAMED + CACHED), join(home, 'app'), { recursive: true });
      // Without root, a build's own network needs a device that this user may lack.
      writeFileSync(
        join(home, 'containers.conf'),
        readFileSync(join(home, 'containers.conf'), 'utf8').replace('\n', '\nnetns = "host"\n'),
      );
      const { stderr } = await asUser(['build', 'app', '-o', 'oci:out']);
      expect(stderr).not.toMatch(/warning/i);
      expect(await leftInCaches(home)).toBe('');
      await asUser(['reproduce', 'oci:out', '--source', 'app']);
    }));
});

test.skipIf(!hasPeers)("a step's image goes once Docker has got round to removing its container", async () => {
  const { env, stop } = await startDocker();
  onTestFinished(stop);
  const docker = async (...args) => (await runOk('docker', args, { env })).stdout.trim();
  const tar = join(tempDir(), 'empty.tar');
  writeFileSync(tar, Buffer.alloc(1024));
  const [own, other] = [await docker('import', '-m', 'own', tar), await docker('import', '-m', 'other', tar)];
  const container = await docker('create', '--network=none', own, '/none');
  const steps = new StepImages();
  steps.read(`Step 2/3 : RUN true\n ---> ${own.slice('sha256:'.length).slice(0, 12)}\n`);
  await Promise.all([
    steps.remove({ env: { ...process.env, ...env } }),
    sleep(2000).then(() => docker('rm', container)),
  ]);
  expect(await docker('images', '--quiet', '--no-trunc')).toBe(other);
});
