import { chmodSync, cpSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { StepImages } from '../../src/build/containerfile/leftovers.ts';
import { CLI, PROJECT, runOk, sandseal, sandsealOk, start } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv, peer, startDocker, startPodman, startRegistry } from '../support/peers.js';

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

const hasPeers = ['docker-registry', 'podman', 'dockerd'].every(peer);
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

const project = (more = '') =>
  tempDir({ 'Dockerfile.in': TEMPLATE + more, 'Dockerfile.env': values, greeting: 'hi\n' });

describe.skipIf(!hasPeers).each([
  ['podman', startPodman],
  ['docker', startDocker],
])('a Containerfile under %s', (engine, startEngine) => {
  let env;
  let stop;
  beforeAll(async () => {
    ({ env, stop } = await startEngine());
  });
  afterAll(() => stop());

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
