import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sha256Hex } from '../../src/io/digest.ts';
import { sendJson } from '../support/server.js';
import { TOKEN } from './github.js';
import { failure, project, TOOL, tgz } from './project.js';

const release = (tag, tool = tag, more = {}) => ({ tag, files: { tool }, ...more });

test('the highest version wins, behind 130 prereleases and a backport that was published last', async () => {
  const early = Array.from({ length: 130 }, (_, n) => release(`v3.0.0-rc.${130 - n}`, 'early', { prerelease: true }));
  const archive = await tgz({ 'tool-2.1.0/bin/tool': 'two' });
  const wanted = {
    tag: 'v2.1.0',
    files: { 'tool-2.1.0-linux.tar.gz': archive },
    tarball: await tgz({ 'acme/x': 'x' }),
  };
  const platform = { 'linux/amd64': 'tool-{version}-linux.tar.gz', all: '!tarball' };
  const example = { ...TOOL, platform, executable: true, extract: { globs: ['*/bin/*'], flatten: true } };
  const { cli, github, readLock } = await project({ example, another: { ...TOOL, version: '<2' } }, [
    release('v1.9.9'),
    release('v4.0.0', 'draft', { draft: true }),
    ...early,
    wanted,
    release('v2.0.0'),
  ]);
  const stdout = "Processing 'example'\nProcessing 'another'\nLock file 'inventory.lock' updated.\n";
  expect(await cli('lock')).toMatchObject({ code: 0, stdout });
  const url = `${github.web.url}/acme/tool/releases/download/v2.1.0/tool-2.1.0-linux.tar.gz`;
  expect(readLock().assets.example['linux/amd64']).toEqual({
    repo: 'acme/tool',
    download_url: url,
    version: '2.1.0',
    checksum: sha256Hex(archive),
    executable: true,
    destination: 'bin/tool',
    extract: { globs: ['*/bin/*'], flatten: true, filetype: 'tar.gz' },
  });
  const another = `another 1.9.9 ${github.web.url}/acme/tool/releases/download/v1.9.9/tool\n`;
  expect((await cli('list', '-p', 'linux/x86_64')).stdout).toBe(`${another}example 2.1.0 ${url}\n`);
  const detailed = (await cli('list', '-vv', '--platform', 'darwin/arm64')).stdout;
  expect(detailed).toContain(`example 2.1.0 ${github.api.url}/repos/acme/tool/tarball/v2.1.0\n  platform: all\n`);
  expect(detailed).toContain(`  checksum: ${sha256Hex(wanted.tarball)}\n`);
});

test('no matching release or file lists what there is, and writes no lock', async () => {
  const { lock, configure, path } = await project({ tool: { ...TOOL, version: '>=5' } }, [
    release('v6.0.0', '', { prerelease: true }),
    release('v1.0.0'),
  ]);
  await expect(lock()).rejects.toMatchObject(
    failure('invalid', 'NO_SUCH_RELEASE', /asset 'tool'.* v1.0.0; 1 prerelease: v6.0.0/),
  );
  configure({ tool: { ...TOOL, platform: { all: 'tool-{version}' } } });
  await expect(lock()).rejects.toMatchObject(
    failure('invalid', 'NO_SUCH_FILE', /has no file tool-1.0.0; it has tool$/),
  );
  expect(existsSync(path('inventory.lock'))).toBe(false);
});

test.each([true, false])(
  '`lock NAME` moves one asset and keeps the others (our own notes in the lock: %s)',
  async (hasNotes) => {
    const releases = [release('v1.0.0')];
    const made = await project(
      { a: TOOL, b: { ...TOOL, destination: 'b' }, gone: { ...TOOL, destination: 'c' } },
      releases,
    );
    await made.lock();
    if (!hasNotes) made.editLock((lock) => delete lock.sandseal);
    const before = made.readLock().assets.b;
    releases.unshift(release('v1.1.0'));
    made.configure({ a: { ...TOOL, version: '>=1.1.0' }, b: { ...TOOL, destination: 'b' } });
    expect((await made.lock({ names: ['a'] })).assets).toEqual([
      { name: 'a', version: '1.1.0', previousVersion: '1.0.0' },
    ]);
    expect(made.readLock().assets).toEqual({ a: expect.anything(), b: before });
    await made.lock({ check: true });

    made.configure({ a: TOOL, b: { ...TOOL, destination: 'b', version: '>=1.1.0' } });
    await expect(made.lock({ names: ['a'] })).rejects.toMatchObject(
      failure('refused', 'STALE_LOCK', /still be stale for 'b'/),
    );
    await expect(made.lock({ names: ['x'] })).rejects.toMatchObject(failure('invalid', 'UNKNOWN_ASSET', /it has a, b/));
  },
);

test('a missing, stale or edited lock is refused, without a connection', async () => {
  const made = await project({ tool: TOOL }, [release('v1.0.0')]);
  expect(await made.cli('lock', '--check')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('does not exist'),
  });
  await made.lock();
  made.github.forgetRequests();
  expect((await made.cli('lock', '--check')).code).toBe(0);
  made.configure({ tool: { ...TOOL, version: '>=0.9.0' } });
  for (const args of [['lock', '--check'], ['sync'], ['list']]) {
    expect(await made.cli(...args)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/stale.* 'tool'\nRun `sandseal inventory lock`/),
    });
  }
  made.configure({ tool: TOOL });
  made.editLock((lock) => Object.assign(lock.assets.tool.all, { destination: 'elsewhere' }));
  await expect(made.sync()).rejects.toMatchObject(failure('refused', 'STALE_LOCK'));
  expect(made.github.forgetRequests()).toEqual([]);
  expect(made.tree()).toEqual({});
});

test.each([true, false])(
  'bytes that changed under a locked version need consent (GitHub lists digests: %s)',
  async (digests) => {
    const only = release('v1.0.0', 'first');
    const made = await project({ tool: TOOL }, [only], { digests });
    await made.lock();
    const before = readFileSync(made.path('inventory.lock'));
    only.files.tool = 'second';
    made.configure({ renamed: { ...TOOL, platform: { 'linux/amd64': 'tool' } } });
    const both = new RegExp(`${sha256Hex('first')}.*${sha256Hex('second')}\n.*--accept-changed`);
    expect(await made.cli('lock')).toMatchObject({ code: 1, stderr: expect.stringMatching(both) });
    await expect(made.lock({}, { confirm: async () => false })).rejects.toMatchObject(
      failure('refused', 'DIGEST_MISMATCH'),
    );
    expect(readFileSync(made.path('inventory.lock'))).toEqual(before);
    expect((await made.cli('lock', '--accept-changed')).code).toBe(0);
    only.files.tool = 'third';
    await made.lock({}, { confirm: async () => true });
    expect(made.readLock().assets.renamed['linux/amd64'].checksum).toBe(sha256Hex('third'));
  },
);

test('a download must have the digest that GitHub lists, and one that is cached is not fetched again', async () => {
  const { lock, github } = await project({ tool: TOOL }, [release('v1.0.0')]);
  github.intercept = (server, _request, response) => server === 'storage' && response.end('other');
  await expect(lock()).rejects.toMatchObject(failure('refused', 'DIGEST_MISMATCH', /GitHub lists tool with/));
  github.intercept = undefined;
  await lock();
  github.forgetRequests();
  await lock();
  expect(github.web.requests).toEqual([]);
});

test.each([
  [403, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '4102444800' }, /until 2100-01-01T00:00:00Z/],
  [429, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '4102444800' }, /until 2100-01-01T00:00:00Z/],
  [429, { 'retry-after': '90' }, /until .* \(in 2 min\)/],
  [403, {}, /\(in 1 min\)/],
])('a rate limit (%i, %j) says when it ends, and is not asked again', async (status, headers, message) => {
  const { lock, github } = await project({ tool: TOOL }, []);
  github.intercept = (_server, _request, response) =>
    sendJson(response, status, { message: 'API rate limit exceeded' }, headers) ?? true;
  await expect(lock()).rejects.toMatchObject({
    ...failure('unavailable', 'RATE_LIMITED', message),
    hint: expect.stringContaining('GITHUB_TOKEN'),
  });
  expect(github.api.requests).toHaveLength(1);
});

test('pages that go round, or that are not releases, are no answer', async () => {
  const { lock, github } = await project({ tool: TOOL }, []);
  github.intercept = (_server, _request, response) =>
    sendJson(response, 200, [], { link: '</again>; rel="next"' }) ?? true;
  await expect(lock()).rejects.toMatchObject(failure('unavailable', 'BAD_RESPONSE', /go round/));
  github.intercept = (_server, _request, response) => sendJson(response, 200, { hello: 1 }) ?? true;
  await expect(lock()).rejects.toMatchObject(failure('unavailable', 'BAD_RESPONSE'));
});

test.each([true, false])(
  'a private repository works with a token that only the API sees (it says it is private: %s)',
  async (says) => {
    const releases = [release('v1.0.0', 'secret', { tarball: await tgz({ 'top/a': 'source' }) })];
    const source = { ...TOOL, platform: { all: '!tarball' }, destination: 'src', extract: true };
    const made = await project({ tool: TOOL, source }, { 'acme/tool': { private: true, releases } });
    made.github.intercept = (_server, request, response) =>
      !says && request.url === '/repos/acme/tool' && response.writeHead(403).end();
    await expect(made.lock()).rejects.toMatchObject({ code: 'NOT_FOUND', hint: 'If it is private, set GITHUB_TOKEN.' });
    made.env.GITHUB_TOKEN = TOKEN;
    const locking = await made.cli('lock', '-vv');
    expect(locking.code).toBe(0);
    expect(locking.stderr + readFileSync(made.path('inventory.lock'))).not.toMatch(/ghp_|brief/);
    made.emptyCache();
    await expect(made.sync({ names: ['tool'] }, { env: { ...made.env, GITHUB_TOKEN: '' } })).rejects.toThrow(
      /acme\/tool is private/,
    );
    await made.sync();
    expect(made.tree()).toEqual({ 'bin/tool': 'secret', 'src/top/a': 'source' });
    expect(
      [...made.github.web.requests, ...made.github.storage.requests].filter(({ headers }) => headers.authorization),
    ).toEqual([]);
  },
);

test("a lock cannot send the token to an origin that is not the API's", async () => {
  const made = await project({ tool: TOOL }, [release('v1.0.0')], { env: { GITHUB_TOKEN: TOKEN } });
  await made.lock();
  made.editLock((lock) =>
    Object.assign(lock.sandseal.assets.tool.files.all, { api_url: lock.assets.tool.all.download_url }),
  );
  made.emptyCache();
  made.github.forgetRequests();
  await made.sync();
  expect(made.github.web.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

test('a draft is fetched through the API', async () => {
  const made = await project({ tool: { ...TOOL, draft: true } }, [release('v2.0.0', 'draft', { draft: true })], {
    env: { GITHUB_TOKEN: TOKEN },
  });
  await made.lock();
  made.emptyCache();
  await made.sync();
  expect(made.tree()).toEqual({ 'bin/tool': 'draft' });
});

test('a damaged lock is not locked over', async () => {
  const { lock } = await project({ tool: TOOL }, [release('v1.0.0')], { files: { 'inventory.lock': '<<<<<<< HEAD' } });
  await expect(lock()).rejects.toMatchObject({ code: 'BAD_JSON', hint: expect.stringContaining('Restore it') });
});

test('where GitHub lists no digest, a download must have the listed size', async () => {
  const { lock, github } = await project({ tool: TOOL }, [release('v1.0.0')], { digests: false });
  github.intercept = (server, _request, response) => server === 'storage' && response.end('Please log in');
  await expect(lock()).rejects.toMatchObject(failure('refused', 'DIGEST_MISMATCH', /6 bytes, but .* 13 bytes/));
});
