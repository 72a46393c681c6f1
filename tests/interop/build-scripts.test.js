import { cpSync, existsSync, readdirSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readLock, writeLock } from '../../src/build/lock-file.ts';
import { buildRootless, daysLater } from '../support/build-hosts.js';
import { addToMirror, lockedFolder, readImage } from '../support/builds.js';
import { CLI, runOk, sandseal, sandsealOk, start } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv, peer, startDaemon, startDocker, startPodman } from '../support/peers.js';

const HEAD = 'name = "registry.example/acme/x"\n[debian]\nsuites = ["trixie"]\n';
const SPEC = `${HEAD}packages = ["python3-minimal", "fontconfig", "fonts-dejavu-core", "libcap2-bin"]
exclude = ["usr/share/doc/*", "*/DejaVuSerif*"]
[[user]]
name = "worker"
uid = 1000
[[copy]]
from = "app"
to = "/opt/app"
owner = "worker:mail"
[[copy]]
from = "hosts"
to = "/etc/hosts"
[[step]]
run = ["py3compile", "/opt/app"]
[[step]]
run = ["sh", "-ec", """
  setcap cap_net_bind_service+ep /usr/bin/nice
  ln /usr/bin/tac /opt/tac
  rm /usr/bin/yes
  echo "today is $(date +%F)"
  { env | grep -v -e FAKE -e LD_PRELOAD | sort; cat /etc/hostname /etc/resolv.conf; uname -n; ls /sys/class/net; umask; printf '[%s]' "$@"; } >/opt/seen
  """, "sh", "two words", "", "$HOME"]
`;

describe.skipIf(!['podman', 'dockerd', 'runuser'].every(peer))('scripts = true', () => {
  const dir = tempDir({ 'image.toml': SPEC, 'app/greet.py': 'print("hello")\n', hosts: '127.0.0.1 ours\n' });
  const engines = {};
  const envFor = (engine) => ({ ...debianEnv(), ...engines[engine].env });
  const leftIn = async (engine) => {
    const list = async (...args) => (await runOk(engine, args, { env: envFor(engine) })).stdout;
    return (await list('ps', '--all', '--quiet')) + (await list('images', '--quiet', 'localhost/sandseal-build'));
  };
  let built;

  beforeAll(async () => {
    engines.podman = startPodman();
    engines.docker = await startDocker();
    await sandsealOk(['lock', dir], { env: debianEnv() });
    const env = { ...envFor('podman'), ftp_proxy: 'http://secret.invalid' };
    built = (await sandsealOk(['build', dir, '-o', `oci:${tempDir()}`, '--no-cache', '--json'], { env })).json;
  });
  afterAll(() => Promise.all(Object.values(engines).map(({ stop }) => stop())));

  test("has the spec's changes, and nothing of the host or the engine", async () => {
    const { files } = await readImage(built.reference);
    expect(files['opt/app/greet.py']).toMatchObject({ uid: 1000, gid: 8, layer: '(spec)' });
    expect(files['etc/hosts'].text).toBe('127.0.0.1 ours\n');
    expect(files['usr/bin/tac']).toMatchObject({ type: 'hardlink', linkTarget: 'opt/tac' });
    expect(files['usr/bin/ls'].layer).toBe('coreutils');
    expect(files['opt/seen'].text).toMatch(/TZ=UTC\nlocalhost\nlocalhost\nlo\n0022\n\[two words\]\[\]\[\$HOME\]$/);
    expect(files['opt/seen'].text).not.toMatch(new RegExp(`proxy|container|=${hostname()}$`, 'im'));
    const unwanted =
      /^(\.|etc\/(hostname|resolv.conf|mtab)|run\/\.|dev\/.|usr\/share\/doc\/.)|policy-rc|dpkg\.log|bin\/yes/;
    expect(Object.keys(files).filter((path) => unwanted.test(path))).toEqual([]);
    expect(await leftIn('podman')).toBe('');
  });

  test('works: dpkg, the user, capabilities, bytecode and the font cache', async () => {
    const env = envFor('podman');
    await sandsealOk(['copy', built.reference, 'podman://localhost/built'], { env });
    const inside = (script) =>
      runOk('podman', ['run', '--rm', '--network=none', 'localhost/built', 'sh', '-ec', script], { env });
    expect((await inside('dpkg --audit; id worker; getcap /usr/bin/nice')).stdout).toBe(
      'uid=1000(worker) gid=1000(worker) groups=1000(worker)\n/usr/bin/nice cap_net_bind_service=ep\n',
    );
    const { stderr } = await inside('cd /opt/app; python3 -v -c "import greet, argparse"');
    expect(stderr).toMatch(/greet\.cpython-\d+\.pyc matches/);
    expect(stderr).not.toMatch(/stale|# created|code object from \//);
    const fonts = await inside('fc-cache --verbose; fc-list');
    expect(fonts.stdout).toMatch(/dejavu: skipping, existing cache is valid.*DejaVuSans\.ttf/s);
    expect(fonts.stdout).not.toMatch(/new cache contents|DejaVuSerif/);
  });

  test('has the same digest from docker, 400 days later', async () => {
    const env = { ...envFor('docker'), ...daysLater(400, 'docker') };
    const result = await sandsealOk(
      ['build', dir, '-o', `oci:${tempDir()}`, '--no-cache', '--offline', '--json', '-v'],
      { env },
    );
    expect(Date.parse(/^today is (\d\S+)/m.exec(result.stderr)[1]) - Date.now()).toBeGreaterThan(398 * 86_400_000);
    expect(result.json.digest).toBe(built.digest);
    expect(await leftIn('docker')).toBe('');
  });

  test('has the same digest from rootless podman', async () => {
    expect((await buildRootless(dir)).digest).toBe(built.digest);
  });

  test('has the same digest from a remote podman, which can be passed no descriptor', async ({ onTestFinished }) => {
    const path = join(tempDir(), 'podman.sock');
    const serve = ['system', 'service', '--time=0', `unix://${path}`];
    const service = await startDaemon('podman', serve, { path }, { env: { ...process.env, ...engines.podman.env } });
    onTestFinished(service.stop);
    const env = { ...envFor('podman'), CONTAINER_HOST: `unix://${path}` };
    const { json } = await sandsealOk(['build', dir, '-o', `oci:${tempDir()}`, '--no-cache', '--json'], { env });
    expect(json.digest).toBe(built.digest);
    expect(await leftIn('podman')).toBe('');
  });

  /** The arguments that build the image with one more package, which is installed among the first. */
  async function withPostinst(postinst) {
    const [copy, mirror, output] = [tempDir(), tempDir(), join(tempDir(), 'out')];
    cpSync(dir, copy, { recursive: true });
    const lock = await readLock(join(copy, 'image.lock'));
    const extra = await addToMirror(mirror, { name: 'awkward', fields: { Essential: 'yes' }, scripts: { postinst } });
    for (const { packages } of Object.values(lock.platforms)) packages.unshift(extra);
    await writeLock(join(copy, 'image.lock'), lock);
    return { output, args: ['build', copy, '-o', `oci:${output}`, '--mirror', mirror] };
  }

  test("a script's keys are removed, and --twice names what else varies", async () => {
    const secrets = 'mkdir /etc/awkward; head -c 64 /dev/urandom >/etc/awkward/seed';
    const { args, output } = await withPostinst(`${secrets}; date '+made at %T.%N' >/etc/awkward/stamp`);
    const { code, stderr } = await sandseal([...args, '--twice'], { env: envFor('podman') });
    expect(stderr).toMatch(/warning: Removed .*: \/etc\/awkward\/seed \(a random secret\)\./);
    expect(stderr).toMatch(/has 1 varying file\n\s+\/etc\/awkward\/stamp \(awkward\): line 1 has the time/);
    expect([code, existsSync(output), await leftIn('podman')]).toEqual([1, false, '']);
  });

  test('a failing script shows its package and the end of its log', async () => {
    const { args, output } = await withPostinst('printf "no \\033[2Jluck\\n" >&2; exit 7');
    const { code, stderr } = await sandseal(args, { env: envFor('podman') });
    expect(stderr).toMatch(/error: the package awkward failed to install:.*no \\x1b\[2Jluck.*exit status 7/s);
    expect([code, existsSync(output), await leftIn('podman')]).toEqual([2, false, '']);
  });

  test.each(['podman', 'docker'])('an interrupted build leaves nothing in %s', async (engine) => {
    const { args, output } = await withPostinst('echo sleeping; sleep 600');
    const { child, result } = start(process.execPath, [CLI, ...args, '-v'], { env: envFor(engine) });
    child.stderr.on('data', (chunk) => /^sleeping/m.test(chunk) && child.kill('SIGINT'));
    expect([(await result).code, existsSync(output), await leftIn(engine)]).toEqual([130, false, '']);
  });

  test.each(['podman', 'docker'])('a platform that %s cannot run asks for qemu-user', async (engine) => {
    const program = { mode: 0o755, content: '\x7fELF of no machine' };
    const files = ['usr/bin/dpkg', 'usr/bin/bash'].map((path) => ({ path, ...program }));
    const packages = [{ name: 'dpkg', fields: { Essential: 'yes' }, files }];
    const folder = await lockedFolder({ packages, platforms: ['linux/s390x'], scripts: true });
    const cache = tempDir();
    const args = ['build', folder.dir, '-o', `oci:${tempDir()}`, '--mirror', folder.mirrors[0]];
    const { code, stderr } = await sandseal(args, { env: { ...engines[engine].env, SANDSEAL_CACHE: cache } });
    expect(stderr).toMatch(/cannot run the scripts of linux\/s390x.*qemu-user-static/s);
    expect([code, await leftIn(engine), readdirSync(join(cache, 'build/running'))]).toEqual([3, '', []]);
  });
});
