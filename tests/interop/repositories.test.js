// Vendors' repositories and keys, made with dpkg-deb and gpg, and read by APT or gpgv beside `lock`.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { buildImage } from '../../src/build/build.ts';
import { lockImage } from '../../src/build/lock.ts';
import { readKeyring } from '../../src/debian/keyring.ts';
import { signedText } from '../../src/debian/signature.ts';
import { freshContext, projectOf, versionsIn } from '../debian/project.js';
import { paragraphOf, startAptArchive } from '../support/apt-archive.js';
import { run } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { peer } from '../support/peers.js';
import { serve } from '../support/server.js';
import { privateApt } from './apt.js';

const PACKERS = { '.gz': 'gzip', '.bz2': 'bzip2', '.xz': 'xz', '.zst': 'zstd', '.lzma': 'lzma', '': 'cat' };
const hasPeers = ['apt-get', 'dpkg-deb', 'gpg', 'gpgv', ...Object.values(PACKERS)].every(peer);
const exec = (command, args, input) => execFileSync(command, args, { input, stdio: 'pipe' });
const hash = (name, bytes) => createHash(name).update(bytes).digest('hex');

const home = tempDir();
chmodSync(home, 0o700);
const gpg = (time, args, input) =>
  exec(
    'gpg',
    ['--homedir', home, '--batch', '--faked-system-time', `${time}T000000!`, '--passphrase=', ...args],
    input,
  );
afterAll(() => hasPeers && run('gpgconf', ['--homedir', home, '--kill', 'gpg-agent']));

function newKey(name, expiry = 'never', usage = 'sign') {
  gpg('20200101', ['--quick-gen-key', name, 'ed25519', usage, expiry]);
  return /^fpr:+(\w+)/m.exec(gpg('20200101', ['--with-colons', '--list-keys', `=${name}`]))[1];
}

describe.skipIf(!hasPeers)('a repository', () => {
  const CONTROL = {
    Package: 'tool',
    Version: '1.0',
    Architecture: 'all',
    Maintainer: 'T <t@example.org>',
    Description: 'd',
  };
  let debian, deb, key;
  beforeAll(async () => {
    debian = await startAptArchive({ trixie: [] });
    const tree = tempDir({ 'p/DEBIAN/control': paragraphOf(CONTROL), 'p/tool': 'hello' });
    chmodSync(join(tree, 'p/DEBIAN'), 0o755);
    exec('dpkg-deb', ['--build', join(tree, 'p')]);
    deb = readFileSync(join(tree, 'p.deb'));
    key = gpg('20250101', ['--export', newKey('vendor')]);
    newKey('stranger');
  });

  function signed(release, signature) {
    const sign = (user, ...args) => gpg('20250101', ['--local-user', `=${user}`, ...args], release);
    const detached = {
      armoured: () => sign('vendor', '-ab'),
      binary: () => sign('vendor', '-b'),
      twice: () => Buffer.concat([sign('stranger', '-ab'), sign('vendor', '-ab')]),
      stranger: () => sign('stranger', '-ab'),
      none: () => undefined,
    }[signature];
    if (signature === 'stale') return { Release: `${release}Label: x\n`, 'Release.gpg': sign('vendor', '-ab') };
    return detached ? { Release: release, 'Release.gpg': detached() } : { InRelease: sign('vendor', '--clearsign') };
  }

  async function publish(layout) {
    const { suite = 'stable', listed = ['.gz'], served = listed, filename = 'pool/tool.deb', edit = String } = layout;
    const isFlat = suite.endsWith('/');
    const [folder, index] = isFlat
      ? [suite, 'Packages']
      : [`dists/${suite}`, `main/${layout.binary ?? 'binary-amd64'}/Packages`];
    const plain = edit(paragraphOf({ ...CONTROL, Filename: filename, Size: deb.length, SHA256: hash('sha256', deb) }));
    const forms = new Map([...listed, ''].map((end) => [end, exec(PACKERS[end], [], plain)]));
    const sums = (name) =>
      [...forms]
        .filter(([end]) => listed.includes(end) || !layout.onlyListed)
        .map(([end, bytes]) => `\n ${hash(name, bytes)} ${bytes.length} ${index}${end}`)
        .join('');
    const about = { Suite: suite, Date: 'Wed, 01 Jan 2025 00:00:00 UTC', Architectures: 'amd64', Components: 'main' };
    const release = paragraphOf({
      ...about,
      [layout.sums ?? 'SHA256']: sums(layout.sums ?? 'sha256'),
      ...layout.fields,
    });
    const inFolder = {
      ...signed(release, layout.signature),
      ...Object.fromEntries(served.map((end) => [index + end, forms.get(end)])),
    };
    const files = new Map(Object.entries(inFolder).map(([name, bytes]) => [posix.join('/', folder, name), bytes]));
    files.set(posix.join('/', filename), deb);
    const { url } = await serve((request, response) => {
      const bytes = files.get(posix.normalize(decodeURIComponent(request.url)));
      response.writeHead(bytes ? 200 : (layout.absent ?? 404)).end(bytes);
    });
    const more = `[[repository]]\nname = "vendor"\nurl = "${url}"\nsuite = "${suite}"\nkey = "key.gpg"`;
    const dir = projectOf({ packages: ['tool'], more }, { 'key.gpg': key });
    const apt = privateApt(`deb [signed-by=${dir}/key.gpg] ${url} ${suite} ${isFlat ? '' : 'main'}\n`);
    const context = freshContext();
    return {
      dir,
      lock: (options, more) => lockImage({ dir, ...debian.options, ...options }, { ...context, ...more }),
      build: () => buildImage({ dir, output: `oci:${tempDir()}` }, context),
      async aptDownloads() {
        const cwd = tempDir();
        await run('apt-get', ['update'], { env: apt });
        return (await run('apt-get', ['download', 'tool=1.0'], { env: apt, cwd })).code === 0;
      },
    };
  }

  const bare = { Suite: undefined, Architectures: undefined, Components: undefined };
  test.each([
    ['only Packages.bz2', { listed: ['.bz2'] }],
    ['only Packages.zst', { listed: ['.zst'] }],
    ['only a plain index', { listed: [''] }],
    ['a listed form that is absent', { listed: ['.xz', '.gz'], served: ['.gz'] }],
    ['a flat layout at its root', { suite: './', filename: './tool.deb', fields: bare }],
    ['a flat layout named "/"', { suite: '/', filename: 'all/tool.deb', fields: { ...bare, Codename: 'other' } }],
    ['a flat layout in a folder', { suite: 'deb/v1/', filename: 'deb/v1//tool.deb', fields: bare }],
    ['an armoured Release.gpg', { signature: 'armoured' }],
    ['two signatures in Release.gpg', { signature: 'twice' }],
    ['a suite of several parts', { suite: 'trixie/tool/7.0', fields: { Suite: 'trixie', Codename: 'trixie/tool' } }],
    ['only binary-all', { binary: 'binary-all', fields: { Architectures: 'all' } }],
    ['binary-all and no Architectures', { binary: 'binary-all', fields: { Architectures: undefined } }],
    ["a date in C's form", { fields: { Date: 'Wed Jan  1 00:00:00 2025' } }],
    [
      'CRLF in its index',
      { edit: (text) => `Package: a\nVersion: 1\nArchitecture: all\n\n${text}`.replaceAll('\n', '\r\n') },
    ],
  ])('with %s is read as APT reads it', async (_name, layout) => {
    const { dir, lock, build, aptDownloads } = await publish(layout);
    expect(await aptDownloads()).toBe(true);
    const { date } = await lock();
    expect(versionsIn(dir)).toEqual(['tool 1.0']);
    await build();
    await lock({ date }, { offline: true });
  });

  test.each([
    ['a binary Release.gpg', { signature: 'binary' }],
    ['403 for InRelease, as an object store gives', { signature: 'armoured', absent: 403 }],
    ['no hash of the plain index', { listed: ['.bz2'], onlyListed: true }],
  ])('with %s is read, though APT may refuse it', async (_name, layout) => {
    const { dir, lock } = await publish(layout);
    await lock();
    expect(versionsIn(dir)).toEqual(['tool 1.0']);
  });

  test.each(['none', 'stranger', 'stale'])('with the Release.gpg "%s" is refused, as by APT', async (signature) => {
    const { lock, aptDownloads } = await publish({ signature });
    expect(await aptDownloads()).toBe(false);
    await expect(lock()).rejects.toMatchObject({ code: 'BAD_ARCHIVE_SIGNATURE', exitCode: 1 });
  });

  test.each([
    ['only as main/binary-amd64/Packages.lzma', { listed: ['.lzma'] }],
    ['cannot use SHA-512 alone', { sums: 'SHA512' }],
    ['no readable Date', { fields: { Date: undefined } }],
    ['is signed for nightly', { fields: { Suite: 'nightly' } }],
  ])('that only APT reads gets an error with "%s"', async (text, layout) => {
    const { lock, aptDownloads } = await publish(layout);
    expect(await aptDownloads()).toBe(true);
    await expect(lock()).rejects.toThrow(text);
  });
});

describe.skipIf(!hasPeers)('a key', () => {
  /** Signs in 2021, lets `change` alter the key in 2022, and asks both verifiers on the day `date`. */
  async function verdicts(fingerprint, change, date) {
    const bytes = gpg('20210101', ['--local-user', fingerprint, '--clearsign'], 'Suite: stable\n');
    change();
    const dir = tempDir({
      InRelease: bytes,
      'key.gpg': gpg('20220101', ['--export-options=export-minimal', '--export', fingerprint]),
    });
    const keyring = await readKeyring(join(dir, 'key.gpg'));
    const text = await signedText({ bytes, name: 'InRelease' }, keyring, `${date}T00:00:00Z`).catch(({ code }) => code);
    // APT goes by gpgv's status lines, not by its exit code. gpgv has no clock to set, so gpg stands in for past dates.
    const isPast = Date.parse(date) < Date.now() - 86_400_000;
    const time = `${date.replaceAll('-', '')}T000000!`;
    const args = ['--status-fd=1', '--keyring', join(dir, 'key.gpg')];
    const { stdout } = await (isPast
      ? run('gpg', [
          '--homedir',
          dir,
          '--no-default-keyring',
          '--faked-system-time',
          time,
          ...args,
          '--verify',
          join(dir, 'InRelease'),
        ])
      : run('gpgv', [...args, join(dir, 'InRelease')]));
    return { ours: text.startsWith('Suite'), theirs: /\] (GOOD|EXPKEY|REVKEY)SIG/.exec(stdout)?.[1] };
  }
  const today = new Date().toISOString().slice(0, 10);
  const extend =
    (fingerprint, until, ...subkeys) =>
    () =>
      gpg('20220101', ['--quick-set-expire', fingerprint, until, ...subkeys]);

  test.each([
    ['2099-01-01', today, { ours: true, theirs: 'GOOD' }],
    ['2023-01-01', today, { ours: false, theirs: 'EXPKEY' }],
    ['2023-01-01', '2022-06-01', { ours: true, theirs: 'GOOD' }],
  ])('whose only self-signature is newer than the release, and ends on %s, at %s', async (until, date, expected) => {
    const primary = newKey(`primary ${until} ${date}`, '2022-06-01');
    expect(await verdicts(primary, extend(primary, until), date)).toEqual(expected);
    const withSubkey = newKey(`subkey ${until} ${date}`, 'never', 'cert');
    gpg('20200102', ['--quick-add-key', withSubkey, 'ed25519', 'sign', '2022-06-01']);
    expect(await verdicts(withSubkey, extend(withSubkey, until, '*'), date)).toEqual(expected);
  });

  test('that was revoked counts for nothing', async () => {
    const fingerprint = newKey('revoked');
    const certificate = readFileSync(join(home, `openpgp-revocs.d/${fingerprint}.rev`), 'utf8').replace(
      ':-----',
      '-----',
    );
    const revoke = () => gpg('20220101', ['--import'], certificate);
    expect(await verdicts(fingerprint, revoke, today)).toEqual({ ours: false, theirs: 'REVKEY' });
  });
});
