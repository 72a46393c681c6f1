// The real command, with podman and a small signed image that plays a further file type.
import { randomBytes } from 'node:crypto';
import { appendFileSync, chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { PROJECT, run, runOk, sandsealOk } from '../../../tests/support/cli.js';
import { tempDir } from '../../../tests/support/files.js';
import { debianEnv, peer, startPodman } from '../../../tests/support/peers.js';
import { until } from '../support/client.js';
import { postgresPrograms, startPostgres } from '../support/peers.js';
import { launch, SERVER_CLI } from '../support/processes.js';
import { filesBelow } from '../support/service.js';

const NAME = 'registry.example/sandseal/minimal';
// /opt/analyze writes a file, as docleaner's own does. A note that says HANG is never finished.
const PROGRAMS = {
  analyze: '#!/usr/bin/sh\necho "{\\"primary\\": {\\"Note:Authors\\": $(busybox grep -c ^Author "$1")}}" >"$2"\n',
  process: `#!/usr/bin/sh
busybox grep -q HANG "$1" && busybox sleep 600
busybox grep -q CRASH "$1" && echo "cannot read it" >&2 && exit 3
busybox grep -v ^Author "$1" >"$2"\n`,
};
const CONFIG = `[image.notes]
name = "${NAME}"
source = "oci:notes.oci"
keys = ["release.pub"]
tlog = false

[server]
listen = "127.0.0.1:0"
type.note = { image = "notes", magic = ["4e4f5445"] }
limits.lease-seconds = 10
`;
const NOTE = 'NOTE\nAuthor: somebody\ntext\n';

describe.skipIf(!peer('podman') || !postgresPrograms())('sandseal-server', () => {
  const folder = tempDir({ 'image/opt/analyze': PROGRAMS.analyze, 'image/opt/process': PROGRAMS.process });
  const at = (path) => join(folder, path);
  let podman;
  let postgres;
  let first;

  async function release({ isSigned = true } = {}) {
    const options = { env: { ...debianEnv(), COSIGN_PASSWORD: 'test' }, cwd: folder };
    appendFileSync(at('image/opt/process'), '# changed\n');
    await sandsealOk(['lock', 'image'], options);
    const { digest } = (await sandsealOk(['build', 'image', '-o', 'oci:notes.oci:latest', '--json'], options)).json;
    if (isSigned)
      await sandsealOk(['sign', 'oci:notes.oci', '--name', NAME, '--key', 'release.key', '--no-tlog'], options);
    return digest;
  }

  beforeAll(async () => {
    const minimal = readFileSync(join(PROJECT, 'images/minimal/image.toml'), 'utf8').replace(/^platforms.*/m, '');
    const more = '[[copy]]\nfrom = "opt"\nto = "/opt"\n[[link]]\npath = "/usr/bin/cat"\ntarget = "busybox"\n';
    writeFileSync(at('image/image.toml'), `${minimal}\n${more}`);
    for (const name of Object.keys(PROGRAMS)) chmodSync(at(`image/opt/${name}`), 0o755);
    await sandsealOk(['key', 'generate', '--output', at('release')], { env: { COSIGN_PASSWORD: 'test' } });
    first = await release();
    [podman, postgres] = [startPodman(), await startPostgres()];
    return () => podman.stop().finally(postgres.stop);
  });

  function begin(args, moreConfig = '') {
    writeFileSync(at('sandseal.toml'), CONFIG + moreConfig);
    const process = launch([...args, '--config', at('sandseal.toml')], { env: podman.env });
    onTestFinished(() => process.stop());
    return process;
  }
  const onPostgres = (data = at('data')) => ['--data', data, '--database', postgres.url];
  const containers = async () => (await runOk('podman', ['ps', '--all', '--quiet'], podman)).stdout;
  const resultOf = async (client, { id }) => (await client.get(`/api/v1/jobs/${id}/result`)).text;

  test('on the embedded database it works, keeps others out, answers ctl, and outlives kill -9', async () => {
    // Too long for a socket's path.
    const data = ['--data', at('d'.repeat(120))];
    const server = begin(['serve', ...data]);
    const client = await server.ready;
    const job = await client.scrubbed(client.scrub(NOTE));
    expect(job).toMatchObject({ type: 'note', status: 3, releases: [{ name: NAME, digest: first }] });
    expect([job.metadata_src, job.metadata_result].map(({ primary }) => primary['Note:Authors'].value)).toEqual([1, 0]);
    expect((await client.scrubbed(client.scrub('NOTE CRASH'))).log.at(-1)).toContain('status 3: cannot read it');
    await expect(begin(['serve', ...data]).ready).rejects.toThrow('another sandseal-server is using');
    const status = async () => (await run(process.execPath, [SERVER_CLI, 'ctl', 'status', ...data])).stdout;
    expect(await status()).toContain('S: 1 | E: 1), 2 total');

    const hanging = (await client.scrub('NOTE HANG')).json;
    await until(containers);
    await server.stop('SIGKILL');
    await until(async () => !(await containers()));
    const restarted = begin(['serve', ...data]);
    const again = await restarted.ready;
    expect(await resultOf(again, job)).toBe('NOTE\ntext\n');
    await until(containers);
    expect((await again.send('DELETE', `/api/v1/jobs/${hanging.id}`)).status).toBe(204);
    expect([await restarted.stop(), await containers()]).toEqual([0, '']);
  });

  test('a full disk refuses new work, and loses none that was acknowledged', async () => {
    mkdirSync(at('small'));
    await runOk('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', at('small')]);
    onTestFinished(() => runOk('umount', ['--lazy', at('small')]));
    const noReserve = 'limits.free-disk-mb = 0\n';
    const client = await begin(['serve', '--no-worker', ...onPostgres(at('small'))], noReserve).ready;
    const content = `NOTE\n${randomBytes(500_000).toString('hex')}\n`;
    const made = await client.scrub(content);
    writeFileSync(at('small/filler'), Buffer.alloc(2_600_000));
    expect((await client.scrub(content)).status).toBe(503);
    const worker = begin(['worker', ...onPostgres(at('small'))], noReserve);
    await until(() => worker.output().includes('ENOSPC'));
    writeFileSync(at('small/filler'), '');
    expect(await resultOf(client, await client.scrubbed(made))).toBe(content);
    await client.send('DELETE', `/api/v1/jobs/${made.json.id}`);
    expect(filesBelow(at('small/documents'))).toEqual([]);
  });

  test('a worker uses a new release from the next job, and waits while the offered one is unsigned', async () => {
    const client = await begin(['serve', '--no-worker', ...onPostgres()]).ready;
    const digestUsed = async (made = client.scrub(NOTE)) => (await client.scrubbed(made)).releases[0].digest;
    const worker = begin(['worker', ...onPostgres()]);
    expect(await digestUsed()).toBe(first);
    const second = await release();
    await sandsealOk(['--config', at('sandseal.toml'), 'image', 'upgrade'], podman);
    expect(await digestUsed()).toBe(second);
    expect(await worker.stop()).toBe(0);

    await release({ isSigned: false });
    const refusing = begin(['worker', ...onPostgres()], 'upgrade-minutes = 1\n');
    await refusing.ready;
    const waiting = await client.scrub(NOTE);
    await until(async () =>
      (await client.get('/readyz')).json.problems[0]?.startsWith('a new release does not verify'),
    );
    expect((await client.get(`/api/v1/jobs/${waiting.json.id}`)).json.status).toBe(1);
    await refusing.stop();
    const fourth = await release();
    begin(['worker', ...onPostgres()], 'upgrade-minutes = 1\n');
    expect(await digestUsed(waiting)).toBe(fourth);
  });
});
