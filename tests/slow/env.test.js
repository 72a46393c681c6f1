// The end-user environment for real: our own base, APT from this machine's mirror, the packed sandseal, nested podman.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PROJECT, runOk, sandseal, sandsealOk } from '../support/cli.js';
import { flipByte, tempDir } from '../support/files.js';
import { debianEnv, peer, startPodman } from '../support/peers.js';

const NAME = 'registry.example/sandseal/minimal';
const TRUST = `--name ${NAME} --key /mnt/release/key.pub --no-tlog`;
const BASE = 'name = "registry.example/base"\n[debian]\nsuites = ["trixie", "trixie-security"]\npackages = ["apt"]\n';

describe.skipIf(!peer('podman'))('a Debian end-user environment', () => {
  let podman, options, flags, release, digest, built;
  const inside = (script, ...more) =>
    sandseal(
      ['env', 'run', ...flags, '--no-network', `--mount=${release}:/mnt/release`, ...more, '--', 'sh', '-ec', script],
      options,
    );

  beforeAll(async () => {
    podman = startPodman();
    options = { env: { ...podman.env, ...debianEnv(), COSIGN_PASSWORD: '' } };
    const work = tempDir({ 'base/image.toml': BASE });
    await sandsealOk(['lock', `${work}/base`], options);
    await sandsealOk(['build', `${work}/base`, '-o', `oci:${work}/base-image`], options);

    release = tempDir();
    chmodSync(release, 0o755);
    const image = `oci:${work}/minimal`;
    digest = (await sandsealOk(['build', join(PROJECT, 'images/minimal'), '-o', image, '--json'], options)).json.digest;
    await sandsealOk(['key', 'generate', '--output', `${release}/key`], options);
    await sandsealOk(['sign', image, '--name', NAME, '--key', `${release}/key.key`, '--no-tlog'], options);
    for (const file of ['good.tar', 'changed.tar']) {
      const trust = ['--image', image, '--name', NAME, '--key', `${release}/key.pub`, '--no-tlog'];
      await sandsealOk(['image', 'prepare-archive', ...trust, '--output', join(release, file)], options);
    }
    flipByte(join(release, 'changed.tar'));

    const packed = await runOk('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', work], {
      ...options,
      cwd: PROJECT,
    });
    flags = [
      '--distro=debian',
      '--version=trixie',
      `--base=oci:${work}/base-image`,
      `--package=${work}/${packed.stdout.trim().split('\n').pop()}`,
    ];
    built = (await sandsealOk(['env', 'build', ...flags, '--json'], options)).json;
  });
  afterAll(() => podman?.stop());

  test('is built once, and has the package but no build tools', async () => {
    expect(built.built).toBe(true);
    expect((await sandsealOk(['env', 'build', ...flags, '--json'], options)).json).toMatchObject({
      built: false,
      image: built.image,
    });
    const { version } = JSON.parse(readFileSync(join(PROJECT, 'package.json')));
    const script =
      'sandseal --version; id -un; for tool in gcc npm git; do command -v $tool || true; done; ls /sys/class/net; exit 7';
    expect(await inside(script)).toMatchObject({ code: 7, stdout: `${version}\nuser\nlo\n` });
  });

  test('refuses a changed archive before nested podman sees it', async () => {
    const result = await inside(
      `sandseal load-archive /mnt/release/changed.tar ${TRUST} || echo "exit $?"; podman images --quiet`,
    );
    expect(result).toMatchObject({ code: 0, stdout: 'exit 1\n', stderr: expect.stringContaining('wrong checksum') });
  });

  test('loads an archive into nested podman, verifies it and runs it; only the image outlives the container', async () => {
    const result = await inside(`
      sandseal load-archive /mnt/release/good.tar ${TRUST} >&2
      sandseal image verify-local ${TRUST} --json
      sandseal image run ${TRUST} >&2
      touch ~/left-over`);
    expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining('Hello from sandseal') });
    expect(result.json).toMatchObject({ digest, engine: 'podman' });
    const next = await inside('test ! -e ~/left-over; test ! -e ~/.local/share/sandseal; podman images --quiet');
    expect(next).toMatchObject({ code: 0, stdout: expect.stringMatching(/^[0-9a-f]{12}\n$/) });
    expect((await runOk('podman', ['ps', '--all', '--quiet'], options)).stdout).toBe('');
  });

  test('runs nested podman as root too', async () => {
    const result = await inside(
      `sandseal load-archive /mnt/release/good.tar ${TRUST} >&2; sandseal image run ${TRUST}`,
      '--root',
    );
    expect(result).toMatchObject({ code: 0, stdout: 'Hello from sandseal\n' });
  });

  test('runs the steps of a checklist that ask for it', async () => {
    const cwd = tempDir({
      'list.md': '- [ ] Inside\n  ```sh env=debian:trixie no-network\n  echo "$WHO is $(id -un)"\n  ```\n',
    });
    const result = await sandsealOk(['qa', 'list.md', '--set', 'WHO=the tester', ...flags.slice(2), '--json'], {
      ...options,
      cwd,
    });
    expect(result.json.steps).toMatchObject([{ status: 'passed', output: 'the tester is user' }]);
  });
});
