import {
  appendFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { LOCK_TYPE, readAttachments, SBOM_TYPE } from '../../src/build/attachments.ts';
import { buildImage } from '../../src/build/build.ts';
import { BuildCache } from '../../src/build/cache.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { findProgram } from '../../src/io/subprocess.ts';
import { toByteString } from '../../src/io/tar/entry.ts';
import { FolderStore } from '../../src/oci/folder-store.ts';
import { lockedFolder, readImage } from '../support/builds.js';
import { runOk, sandseal } from '../support/cli.js';
import { flipByte, tempDir, windowsVariants } from '../support/files.js';
import { mockRegistry } from '../support/mock-registry.js';
import { serve } from '../support/server.js';

const HELLO = { name: 'hello', files: { './usr/bin/hello': 'hello' } };

const build = (folder, options, context) =>
  buildImage({ output: `oci:${tempDir()}`, ...folder, ...options }, { cache: tempDir(), ...context });
const imageOf = async (project) => readImage((await build(await lockedFolder(project))).reference);
const cli = ({ dir, mirrors }, ...args) => sandseal(['build', dir, '--mirror', mirrors[0], '--json', ...args]);

describe('files', () => {
  test('keep their owners, modes, times, hard links, long names and capabilities', async () => {
    const long = `usr/share/${'long/'.repeat(40)}${toByteString('naïve')}\xff`;
    const xattrs = new Map([['security.capability', '\x01\0\0\x02\0\x20\n\xff'.padEnd(20, '\0')]]);
    const ping = { mode: 0o4750, uid: 7, gid: 42, mtime: 1_700_000_000, xattrs };
    const shipped = [
      { path: './var/mail/', type: 'directory', mode: 0o2775, gid: 8 },
      { path: './var/mail/root' },
      { path: './usr/bin/ping', content: 'ping', ...ping },
      { path: './usr/bin/a-ping', type: 'hardlink', linkTarget: './usr/bin/ping' },
      { path: long, content: 'long' },
    ];
    const { files } = await imageOf({ packages: [{ name: 'ping', files: shipped }] });
    expect(files['usr/bin/a-ping']).toMatchObject({ ...ping, text: 'ping' });
    expect(files['usr/bin/ping']).toMatchObject({ ...ping, type: 'hardlink', linkTarget: 'usr/bin/a-ping' });
    expect(files['var/mail/']).toMatchObject({ mode: 0o2775, gid: 8 });
    expect(files[long].text).toBe('long');
  });

  test('land in /usr, and are listed for scanners under the names that they were shipped with', async () => {
    const old = [
      { path: './bin/', type: 'directory' },
      { path: './bin/old', content: 'old' },
      { path: './lib64/ld.so', content: 'ld' },
    ];
    const fields = { 'Multi-Arch': 'same', Status: 'purge ok not-installed', Description: 'one\n two' };
    const { files } = await imageOf({ packages: [HELLO, { name: 'old', files: old, fields }] });
    expect(files.bin.linkTarget).toBe('usr/bin');
    expect(files.lib64.linkTarget).toBe('usr/lib64');
    expect([files['usr/bin/old'].text, files['usr/lib64/ld.so'].text]).toEqual(['old', 'ld']);
    expect(files['var/lib/dpkg/info/old:all.list'].text).toBe('/bin\n/bin/old\n/lib64/ld.so\n');
    expect(files['var/lib/dpkg/status'].text.split('\n\n')[1]).toBe(
      'Package: old\nStatus: install ok installed\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: one\n two\nMulti-Arch: same',
    );
  });

  test('of a package that replaces another win, whatever the order', async () => {
    const newer = { name: 'aaa', fields: { Replaces: 'hello (<< 2)' }, files: { 'usr/bin/hello': 'newer' } };
    expect((await imageOf({ packages: [newer, HELLO] })).files['usr/bin/hello'].text).toBe('newer');
  });

  test('behind a link that points at the host stay in the image', async () => {
    const outside = tempDir();
    const shipped = [
      { path: 'absolute', type: 'symlink', linkTarget: outside },
      { path: 'relative', type: 'symlink', linkTarget: `${'../'.repeat(20)}${outside}` },
      { path: 'absolute/a' },
      { path: 'relative/b' },
    ];
    const { files } = await imageOf({ packages: [{ name: 'links', files: shipped }] });
    expect(Object.keys(files)).toEqual(expect.arrayContaining(['a', 'b'].map((name) => `${outside.slice(1)}/${name}`)));
    expect(readdirSync(outside)).toEqual([]);
  });

  test.each([
    [[{ path: './usr/../../escape' }], /leaves the root/],
    [[{ path: 'a', type: 'hardlink', linkTarget: '../../etc/passwd' }], /leaves the root/],
    [[{ path: 'a', type: 'hardlink', linkTarget: '/etc/passwd' }], /hard link to none of its files/],
    [[{ path: 'etc/.wh.passwd' }], /layers reserve/],
    [[{ path: 'a' }, { path: 'a/b' }], /not a folder/],
    [[{ path: 'a\nb' }], /line end/],
  ])('%j are refused, and nothing is written', async (files, message) => {
    const output = join(tempDir(), 'out');
    const result = await cli(await lockedFolder({ packages: [{ name: 'bad', files }] }), '-o', `oci:${output}`);
    expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
    expect(result.stderr).toContain('the package bad');
    expect(existsSync(output)).toBe(false);
  });
});

describe('the spec', () => {
  test('adds users, folders, copies and links, excludes, and configures', async () => {
    const toml = `exclude = ["usr/share/doc/*", "!*/copyright"]
      [[user]]\nname = "worker"\nuid = 1000
      [[directory]]\npath = "/data"\nmode = "0700"\nowner = "worker"
      [[copy]]\nfrom = "app"\nto = "/opt/app"\nowner = "worker:0"
      [[copy]]\nfrom = "app/run"\nto = "/bin"\nmode = "0500"
      [[copy]]\nfrom = "app/lib/notes"\nto = "/usr/share/doc/ours/"
      [[link]]\npath = "/bin/hi"\ntarget = "hello"
      [config]\nentrypoint = ["/bin/run"]\nuser = "worker"\nworkdir = "/data"\nenv = { A = "1" }\nlabels = { b = "2" }`;
    const docs = {
      name: 'docs',
      files: { 'usr/share/doc/a/copyright': '', 'usr/share/doc/a/news': '', 'usr/share/doc/b/news': '' },
    };
    const beside = { 'app/run': '#!/bin/sh\n', 'app/lib/notes': 'notes' };
    const { files, config } = await imageOf({ packages: [docs, HELLO], toml, files: beside });
    expect(files['etc/passwd'].text).toMatch(/^root:.*\nworker:\*:1000:1000::\/home\/worker:\/usr\/sbin\/nologin\n$/s);
    expect(files['etc/group'].text).toContain('worker:*:1000:\n');
    expect(files['home/worker/']).toMatchObject({ uid: 1000, gid: 1000 });
    expect(files['data/']).toMatchObject({ mode: 0o700, uid: 1000, gid: 1000 });
    expect(files['opt/']).toMatchObject({ uid: 0 });
    expect(files['opt/app/lib/']).toMatchObject({ uid: 1000, gid: 0 });
    expect(files['opt/app/run']).toMatchObject({ mode: 0o755, uid: 1000, gid: 0, layer: '(spec)' });
    expect(files['opt/app/lib/notes'].mode).toBe(0o644);
    expect(files['usr/bin/run'].mode).toBe(0o500);
    expect(files['usr/bin/hi'].linkTarget).toBe('hello');
    const below = Object.keys(files).flatMap((path) => /^usr\/share\/doc\/(.+)/.exec(path)?.[1] ?? []);
    expect(below.sort()).toEqual(['a/', 'a/copyright', 'ours/', 'ours/notes']);
    expect(config.config).toEqual({
      Entrypoint: ['/bin/run'],
      Env: [expect.stringMatching(/^PATH=/), 'A=1'],
      Labels: { b: '2' },
      User: 'worker',
      WorkingDir: '/data',
    });
  });

  test.each([
    ['[[user]]\nname = "other"\nuid = 65534', /clashes with nobody/],
    ['[[directory]]\npath = "/a"\nowner = "root:staff"', /group has no "staff"/],
    ['[config]\nuser = "ghost"', /passwd has no "ghost"/],
    ['[[link]]\npath = "/usr"\ntarget = "x"', /is a folder already/],
  ])('%j is an error', async (toml, message) => {
    await expect(imageOf({ packages: [HELLO], toml })).rejects.toThrow(message);
  });

  test('downloads are checked, kept for offline builds, and only for their platform', async () => {
    let body = 'changed';
    const server = await serve((_request, response) => response.end(body));
    const table = (name, more = '') =>
      `[[download]]\nurl = "${server.url}/${name}"\nsha256 = "${sha256Hex('tool')}"\nto = "/opt/"\n${more}\n`;
    const folder = await lockedFolder({ packages: [], toml: table('tool') + table('arm', 'platform = "arm64"') });
    const cache = tempDir();
    await expect(build(folder, {}, { cache })).rejects.toMatchObject({ kind: 'refused', code: 'DIGEST_MISMATCH' });
    body = 'tool';
    const { digest, reference } = await build(folder, {}, { cache });
    const { files } = await readImage(reference);
    expect([files['opt/tool'].text, files['opt/arm']]).toEqual(['tool', undefined]);
    expect((await build(folder, { noCache: true }, { cache, offline: true })).digest).toBe(digest);
  });
});

describe('layers', () => {
  const packageOf = (name, source, version = '1') => ({
    name,
    source,
    version,
    files: [
      { path: 'usr/lib/', type: 'directory', mtime: Number(version) },
      { path: `usr/lib/${name}`, content: version },
    ],
  });
  const many = Array.from({ length: 40 }, (_, i) => packageOf(`lib${i}`, `source${i >> 1}`));

  test("an update and another date change the source's layer and the top one", async () => {
    const before = await imageOf({ packages: many });
    const packages = [packageOf('lib0', 'source0', '2'), ...many.slice(1)];
    const after = await imageOf({ packages, lock: { date: '2027-01-01T00:00:00Z' } });
    const fresh = after.layers.filter(({ digest }) => !before.layers.some((old) => old.digest === digest));
    expect(fresh.map(({ name }) => name)).toEqual(['source0', '(generated)']);
    expect(fresh[0].entries.map(({ path }) => path)).toEqual(['usr/', 'usr/lib/', 'usr/lib/lib0', 'usr/lib/lib1']);
  });

  test.each([1, 2, 5])('a budget of %i holds the same files', async (budget) => {
    const { layers, files } = await imageOf({ packages: many, toml: `[layers]\nbudget = ${budget}` });
    expect(layers).toHaveLength(budget);
    expect(Object.keys(files).filter((path) => /^usr\/lib\/lib/.test(path))).toHaveLength(40);
  });
});

describe('the result', () => {
  test('is an index with annotations, the lock and an SBOM for each platform', async () => {
    const commit = 'c'.repeat(40);
    const packages = [{ ...HELLO, version: '1:2.0+b1', source: 'greetings' }];
    const folder = await lockedFolder({ packages, platforms: ['linux/arm64', 'linux/amd64'], lock: { commit } });
    const output = tempDir();
    const { json } = await cli(folder, '-o', `oci:${output}`);
    expect(json).toMatchObject({
      tags: ['20260304', 'latest'],
      platforms: [{ platform: 'linux/amd64' }, { packages: 1 }],
    });
    const { index, manifest } = await readImage(`oci:${output}`);
    expect(index.digest).toBe(json.digest);
    expect(index.body.annotations).toEqual({
      ...manifest.body.annotations,
      'org.opencontainers.image.revision': commit,
    });
    expect(manifest.body.annotations).toEqual({
      'dev.sandseal.snapshot': '2026-03-04T05:06:07Z',
      'org.opencontainers.image.created': '2026-03-04T05:06:07Z',
      'org.opencontainers.image.source': 'https://forge.example/x',
    });

    const store = new FolderStore(output, {});
    const { value: lock } = await readAttachments(store, json.digest, LOCK_TYPE).next();
    expect(lock.bytes).toEqual(readFileSync(join(folder.dir, 'image.lock')));
    const purls = [];
    for await (const { bytes } of readAttachments(store, json.digest, SBOM_TYPE))
      purls.push(JSON.parse(bytes).components[0].purl);
    expect(purls).toEqual(Array(2).fill('pkg:deb/debian/hello@1:2.0%2Bb1?arch=all&distro=trixie&upstream=greetings'));

    expect((await build(folder, { platforms: ['aarch64'] })).platforms).toEqual([json.platforms[1]]);
    await expect(build(folder, { platforms: ['linux/s390x'] })).rejects.toMatchObject({ code: 'PLATFORM_NOT_LOCKED' });
  });

  test('goes to a registry under the default tag, never latest, and git changes no digest', async ({ skip }) => {
    skip(!findProgram('git', {}), 'git is not installed');
    const folder = await lockedFolder({ packages: [HELLO] });
    const { digest } = await build(folder);
    const git = (...args) =>
      runOk('git', ['-c', 'user.name=a', '-c', 'user.email=a@a.example', ...args], { cwd: folder.dir });
    await git('init');
    await git('commit', '--allow-empty', '--no-gpg-sign', '-m', 'a');
    await git('tag', '--no-sign', 'v1.2+x');
    const registry = await mockRegistry();
    const result = await build(folder, { output: `${registry.host}/acme/x` });
    expect(result).toMatchObject({ digest, tags: [expect.stringMatching(/^20260304-v1\.2_x-0-g[0-9a-f]+$/)] });
    expect((await readImage(result.reference)).index.digest).toBe(digest);
    await expect(readImage(`${registry.host}/acme/x:latest`)).rejects.toMatchObject({ code: 'IMAGE_NOT_FOUND' });
  });

  test('is checked before the build, if it is a registry that wants a login', async () => {
    const folder = await lockedFolder({ packages: [HELLO] });
    const [registry, mirror] = [await mockRegistry(), await serve((_, response) => response.writeHead(404).end())];
    registry.intercept = (_, response) => response.writeHead(401, { 'www-authenticate': 'Basic realm="r"' }).end();
    const options = { output: `${registry.host}/acme/x`, mirrors: [mirror.url] };
    await expect(build(folder, options)).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
    expect(mirror.requests).toEqual([]);
  });

  test('can be an archive', async () => {
    const folder = await lockedFolder({ packages: [HELLO] });
    const output = `oci-archive:${tempDir()}/image.tar`;
    const { digest } = await build(folder, { output });
    expect((await readImage(output)).index.digest).toBe(digest);
    await expect(build(folder, { output: `${output}@sha256:${'0'.repeat(64)}` })).rejects.toMatchObject({
      kind: 'refused',
    });
  });

  test('of --all is one image for each folder', async () => {
    const folder = await lockedFolder({ packages: [HELLO] });
    const [dir, output] = [tempDir(), tempDir()];
    for (const name of ['a', 'more/b', '.hidden/c', 'a/inner'])
      cpSync(folder.dir, join(dir, name), { recursive: true });
    const { json } = await cli({ ...folder, dir }, '--all', '-o', `oci:${output}:v1`);
    expect(json.images.map(({ reference }) => reference)).toEqual([`oci:${output}/a:v1`, `oci:${output}/b:v1`]);
    expect((await cli({ ...folder, dir: tempDir() }, '--all', '-o', `oci:${output}`)).code).toBe(2);
  });
});

describe('the inputs', () => {
  test('a stale lock and a changed package are refused', async () => {
    const folder = await lockedFolder({
      packages: [{ name: 'changed' }],
      toml: '[[copy]]\nfrom = "a"\nto = "/a"',
      files: { a: 'a' },
    });
    flipByte(join(folder.mirrors[0], 'pool/changed_1.deb'));
    const run = () => cli(folder, '-o', `oci:${tempDir()}`);
    expect(await run()).toMatchObject({ code: 1, stderr: expect.stringMatching(/changed 1.*wrong checksum/s) });
    appendFileSync(join(folder.dir, 'a'), 'b');
    expect(await run()).toMatchObject({ code: 1, stderr: expect.stringMatching(/stale.*sandseal lock/s) });
  });

  test('a lock that Windows saved builds the same', async () => {
    const folder = await lockedFolder({ packages: [HELLO] });
    const { digest } = await build(folder);
    const lock = join(tempDir(), 'elsewhere.lock');
    for (const [, bytes] of windowsVariants(readFileSync(join(folder.dir, 'image.lock'), 'utf8'))) {
      writeFileSync(lock, bytes);
      expect((await build(folder, { lock })).digest).toBe(digest);
    }
  });

  test('the cache is used, checked, and passed over on request', async () => {
    const folder = await lockedFolder({ packages: [HELLO] });
    const cache = tempDir();
    const again = (options) => build(folder, options, { cache, offline: true });
    const { digest, cached } = await build(folder, {}, { cache });
    rmSync(folder.mirrors[0], { recursive: true });
    expect(cached).toBe(false);
    expect(await again()).toMatchObject({ digest, cached: true });
    expect(await again({ noCache: true })).toMatchObject({ digest, cached: false });

    const filesOf = (kind) => readdirSync(join(cache, 'build', kind)).map((name) => join(cache, 'build', kind, name));
    // Byte 512 is the first of the first file in a tar.
    for (const file of filesOf('packages')) flipByte(file, 512);
    for (const file of filesOf('blobs/sha256')) flipByte(file);
    expect(await again()).toMatchObject({ digest, cached: false });
    for (const file of filesOf('records')) writeFileSync(file, '{');
    expect(await again()).toMatchObject({ digest, cached: false });
    expect(filesOf('running')).toEqual([]);
  });

  test('a wrong clock does not cost another build its files', async ({ onTestFinished }) => {
    const folder = await lockedFolder({ packages: [HELLO] });
    const cache = tempDir({ 'build/running/other/file': '', 'build/packages/other': '' });
    onTestFinished(() => vi.useRealTimers());
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 400 * 86_400_000 });
    await build(folder, {}, { cache });
    expect(['running/other/file', 'packages/other'].map((path) => existsSync(join(cache, 'build', path)))).toEqual([
      true,
      true,
    ]);
  });

  test('what is two weeks older than a build is removed from the cache', async () => {
    const [folder, scratch] = [tempDir({ 'packages/old': '' }), tempDir()];
    const trimAfter = async (days) => {
      utimesSync(scratch, 0, Date.now() / 1000 + days * 86_400);
      await new BuildCache(folder, scratch, {}).trim();
      return readdirSync(join(folder, 'packages'));
    };
    expect([await trimAfter(13), await trimAfter(15)]).toEqual([['old'], []]);
  });
});
