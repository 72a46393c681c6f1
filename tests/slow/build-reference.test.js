import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { deriveLocks } from '../../bench/fixtures/locks.js';
import { buildRootless, daysLater } from '../support/build-hosts.js';
import { readImage } from '../support/builds.js';
import { PROJECT, runOk, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv, peer, startDocker, startPodman } from '../support/peers.js';

describe.skipIf(!['podman', 'dockerd', 'runuser'].every(peer))('full images', () => {
  let podman;
  let docker;
  beforeAll(async () => {
    [podman, docker] = [startPodman(), await startDocker()];
  });
  afterAll(() => Promise.all([podman.stop(), docker.stop()]));

  const build = async (dir, env, ...flags) =>
    (
      await sandsealOk(['build', dir, '-o', `oci:${tempDir()}`, '--json', ...flags], {
        env: { ...debianEnv(), ...env },
      })
    ).json;

  async function runIn({ reference }, flags, script) {
    await sandsealOk(['copy', reference, 'podman://localhost/built'], podman);
    const args = ['run', '--rm', '--network=none', ...flags, 'localhost/built', 'sh', '-ec', script];
    return (await runOk('podman', args, podman)).stdout;
  }

  async function locked(keys, packages) {
    const spec = `name = "registry.example/acme/x"\n${keys}\n[debian]\nsuites = ["trixie"]\npackages = ${JSON.stringify(packages)}`;
    const dir = tempDir({ 'image.toml': spec });
    await sandsealOk(['lock', dir], { env: debianEnv() });
    return dir;
  }

  describe('the reference image', () => {
    const [source, locks] = [join(PROJECT, 'bench/reference'), tempDir()];
    const folderOf = (name) => {
      const dir = tempDir();
      cpSync(source, dir, { recursive: true });
      cpSync(join(locks, `${name}.lock`), join(dir, 'image.lock'));
      return dir;
    };
    let old;

    beforeAll(async () => {
      await deriveLocks(source, locks, { env: { ...process.env, ...debianEnv() } });
      old = await build(folderOf('old'), podman.env, '--no-cache');
    });

    test('has one digest with docker on another day, and with rootless podman', async () => {
      const later = await build(folderOf('old'), { ...docker.env, ...daysLater(400, 'docker') }, '--no-cache');
      expect(later.digest).toBe(old.digest);
      expect((await buildRootless(folderOf('old'))).digest).toBe(old.digest);
    });

    test('passes dpkg --audit and --verify, and LibreOffice converts a document in it', async () => {
      expect(await runIn(old, [], 'dpkg --audit; dpkg --verify')).toBe('');
      const convert = `cd /tmp; echo 'Sealed in sand' >a.txt; soffice --headless --convert-to pdf a.txt >&2
        python3 -c 'import pymupdf; print(pymupdf.open("a.pdf")[0].get_text())'`;
      expect(await runIn(old, ['--read-only', '--user=1000', '--env=HOME=/tmp'], convert)).toContain('Sealed in sand');
    });

    test.for([
      ['libssl', 0.1],
      ['security', 1],
    ])('after the update %s, less than %d of its bytes are new', async ([name, most], { annotate }) => {
      const known = (await readImage(old.reference)).layers.map(({ digest }) => digest);
      const { reference, size } = await build(folderOf(name), podman.env);
      const fresh = (await readImage(reference)).layers.filter(({ digest }) => !known.includes(digest));
      const bytes = fresh.reduce((sum, layer) => sum + layer.size, 0);
      await annotate(`${bytes} of ${size} bytes, in ${fresh.map((layer) => layer.name).join(', ')}`);
      expect(bytes / size).toBeLessThan(most);
    });
  });

  test('an arm64 image builds twice to one digest', async () => {
    const dir = await locked('platforms = ["linux/arm64"]', ['python3-minimal']);
    const first = await build(dir, podman.env, '--no-cache');
    expect((await build(dir, docker.env, '--no-cache')).digest).toBe(first.digest);
    expect(await runIn(first, [], 'dpkg --audit; python3 -c "import os; print(os.uname().machine)"')).toBe('aarch64\n');
  });

  test('packages whose scripts write dates, ids and keys build twice to one digest, and Java trusts its store', async () => {
    const packages =
      'default-jre-headless dbus openssh-server ssl-cert man-db systemd docbook-xml shared-mime-info cron';
    const dir = await locked('', packages.split(' '));
    const first = await build(dir, podman.env, '--no-cache');
    expect((await build(dir, { ...docker.env, ...daysLater(400, 'docker') }, '--no-cache')).digest).toBe(first.digest);
    const listing = await runIn(first, [], 'dpkg --audit; keytool -list -cacerts -storepass changeit');
    expect(listing).toMatch(/^Keystore type: JKS.*contains \d{3} entries.*Jan 1, 2000, trustedCertEntry/s);
  });
});
