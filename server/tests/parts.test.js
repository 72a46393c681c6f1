// What needs no database: the stored form of files, the address guard, the config, the log and the command line.
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { linkSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { openSandbox, scrubDocument } from 'sandseal';
import { describe, expect, test, vi } from 'vitest';
import { about } from '../../src/io/errors.ts';
import { sandboxFailed } from '../../src/sanitize/failures.ts';
import { PROJECT, run, start } from '../../tests/support/cli.js';
import { tempDir, windowsVariants } from '../../tests/support/files.js';
import { listen } from '../../tests/support/server.js';
import { collect } from '../src/bytes.ts';
import { loadConfig } from '../src/config/server-config.ts';
import { lockDataFolder } from '../src/control/data-lock.ts';
import { isPublicAddress } from '../src/fetch/url-guard.ts';
import { IdentityProvider } from '../src/http/identity-provider.ts';
import { Site } from '../src/http/site.ts';
import { createLog } from '../src/observe/log.ts';
import { decrypt, encrypt, newKey } from '../src/storage/encryption.ts';
import { openFolderStore } from '../src/storage/folder.ts';
import { VerifiedSandboxes } from '../src/work/verified-sandboxes.ts';
import { SERVER_CLI } from './support/processes.js';
import { configFolder } from './support/service.js';

vi.mock('sandseal', async (original) => ({ ...(await original()), openSandbox: vi.fn(), scrubDocument: vi.fn() }));

describe('stored files', () => {
  const [key, BLOCK] = [newKey(), 65_536];
  const cut = (bytes, size) =>
    Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));

  test('come back whole, at any size and however the bytes arrive', () => {
    const size = fc.oneof(fc.constantFrom(0, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK), fc.nat(3 * BLOCK));
    const property = fc.asyncProperty(size, fc.constantFrom(20, 33, 4096, 200_000), async (length, chunk) => {
      const plain = randomBytes(length);
      const stored = await collect(encrypt(key, 'a', cut(plain, chunk)));
      return (await collect(decrypt(key, 'a', cut(stored, chunk)))).equals(plain);
    });
    return fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test('do not open when changed, cut, reordered, renamed, or with another key', async () => {
    const stored = await collect(encrypt(key, 'a', [Buffer.alloc(2 * BLOCK + 5)]));
    const [header, [one, two, last]] = [stored.subarray(0, 33), cut(stored.subarray(33), BLOCK + 16)];
    const flipped = (at) => [Buffer.from(stored).fill(stored[at] ^ 1, at, at + 1)];
    const damaged = [
      flipped(0),
      flipped(9),
      flipped(99),
      [],
      [header],
      [header, one, two],
      [header, one, last],
      [header, two, one, last],
      [stored, last],
    ];
    const attempts = [
      ...damaged.map((bytes) => decrypt(key, 'a', bytes)),
      decrypt(key, 'b', [stored]),
      decrypt(newKey(), 'a', [stored]),
    ];
    for (const attempt of attempts) await expect(collect(attempt)).rejects.toMatchObject({ code: 'FILE_DAMAGED' });
  });

  test('do not open from what a deletion leaves on the disk, even with the key', async () => {
    const folder = tempDir();
    const store = await openFolderStore(join(folder, 'documents'), 0);
    await store.write('job', 'a', encrypt(key, 'a', [Buffer.from('text')]));
    linkSync(join(folder, 'documents/job/a'), join(folder, 'blocks'));
    const open = () => collect(decrypt(key, 'a', [readFileSync(join(folder, 'blocks')).fill(1, 0, 1)]));
    expect(String(await open())).toBe('text');
    await store.remove('job');
    await expect(open()).rejects.toMatchObject({ code: 'FILE_DAMAGED' });
  });

  test('of version 1 still open', async () => {
    const { key: hex, stored } = JSON.parse(readFileSync(new URL('samples/stored-file-v1.json', import.meta.url)));
    const plain = await collect(decrypt(Buffer.from(hex, 'hex'), 'upload', [Buffer.from(stored, 'hex')]));
    expect(String(plain)).toBe('A document.');
  });
});

test('only global unicast addresses are public', () => {
  const special = `0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.0.1 172.31.255.255 192.168.0.1 198.18.0.1 224.0.0.1
    255.255.255.255 :: ::1 ::10.0.0.1 ::ffff:10.0.0.1 ::ffff:a9fe:1 64:ff9b::a00:1 64:ff9b:1::1 2001::1 2002:a00:1::
    fc00::1 fd12::1 fe80::1 fec0::1 ff02::1 nonsense`.split(/\s+/);
  const global = '11.0.0.0 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 2a00::1 64:ff9b::b00:1'.split(' ');
  expect([...special, ...global].filter(isPublicAddress)).toEqual(global);
});

describe('the config', () => {
  const load = (server, files, flags) => loadConfig({ config: configFolder(server, files).config, ...flags });

  test('listens on loopback, and is for one person only there', async () => {
    const config = await load({});
    expect([config.listen, new Site(config).isLocal]).toEqual([{ host: '127.0.0.1', port: 8080 }, true]);
    for (const listen of [':80', '[::]:80', '192.0.2.1:80'])
      expect(new Site(await load({}, {}, { listen })).isLocal).toBe(false);
  });

  test.each([
    [{ maxsizemb: 1 }, 'did you mean "MaxSizeMB"?'],
    [{ limits: { queue: 0 } }, 'limits.queue must be a whole number from 1'],
    [{ listen: '8080' }, 'listen must be HOST:PORT'],
    [{ fetch: { allow: ['10.0.0.0/33'] } }, 'must be an IP address or a range'],
    [{ OAuth2: { ClientID: 'a' } }, 'OAuth2.RedirectURL is missing'],
    [{ database: 'mysql://a:secret@b' }, /database must be a URL that starts with postgres:\/\/ or postgresql:\/\/$/],
    [{ documents: 'a', s3: { url: 'https://s3.example/a' } }, 'both documents and s3'],
    [{ type: { a: { image: 'absent', magic: ['00'] } } }, 'has no [image.NAME] table'],
    [{ type: { a: { image: 'extra', magic: ['0x00'] } } }, 'bytes in hexadecimal'],
  ])('refuses %j', (server, problem) => expect(load(server)).rejects.toThrow(problem));

  test.each([
    ['Docs.example', 'docs.example:8443'],
    ['docs.example:8443', 'docs.example:8443'],
    ['https://docs.example/', 'docs.example'],
    ['bücher.example', 'xn--bcher-kva.example'],
    ['[2001:db8::1]', '[2001:db8::1]:8080'],
    ['2001:db8::1', '[2001:db8::1]:8080'],
  ])('with %s in hosts, answers to %s', async (entry, host) => {
    const site = new Site(await load({ hosts: [entry] }));
    expect(() => site.checkHost({ headers: { host } })).not.toThrow();
    expect(() => site.checkHost({ headers: { host: 'other.example' } })).toThrow('does not answer');
  });

  test('refuses keys over plain HTTP from another machine', async () => {
    const config = await load({ EndpointForJWKs: 'http://keys.example/' });
    expect(() => new IdentityProvider(config)).toThrow('EndpointForJWKs must start with https://');
  });

  const SAVED = `{\n"maxsizemb": 9,\n"CleanupGotten": false,\n"Admins": null,\n"ProxyURL": "",\n"EndpointForJWKs": "",
    "OAuth2": {"RedirectURL": "", "Issuer": "", "HTTPClient": null, "AllowInsecureIssuer": false}}\n`;
  test.each([['nothing', SAVED], ...windowsVariants(SAVED)])('reads a rinse.json with %s', async (_name, content) => {
    const { MaxSizeMB, CleanupGotten, OAuth2, EndpointForJWKs } = await load({}, { 'data/rinse.json': content });
    expect([MaxSizeMB, CleanupGotten, OAuth2, EndpointForJWKs]).toEqual([9, false, undefined, undefined]);
  });

  test.each(['{"ClientSecret": hush}', '[]', '{"OAuth2": {"Issuer": "https://a.example"}}'])(
    'does not start without the login that %s may have meant',
    (content) =>
      expect(load({}, { 'data/rinse.json': content })).rejects.toThrow(/rinse\.json( is not a JSON object$|: OAuth2)/),
  );

  test('does not start with a rinse.json that it cannot read, and names the cure', () =>
    expect(load({}, { 'data/rinse.json/other': '' })).rejects.toMatchObject({
      code: 'UNREADABLE',
      hint: expect.stringContaining('--data'),
    }));

  test('for the systemd units keeps its data where the server’s unit may write', async () => {
    const { data, documents } = await loadConfig({ config: join(PROJECT, 'server/deploy/sandseal.toml') });
    const unit = readFileSync(join(PROJECT, 'server/deploy/sandseal-server.service'), 'utf8');
    expect([join(data, 'documents'), documents]).toEqual([
      `/var/lib/${/^StateDirectory=(.*)/m.exec(unit)[1]}`,
      undefined,
    ]);
  });
});

test.each(['pdf', 'jpeg'])('a sandbox that is killed while it scrubs a %s is not blamed on it', async (type) => {
  function scrubEndingWith(status) {
    const exit = { status, stderr: '' };
    scrubDocument.mockRejectedValue(about('the document', sandboxFailed('/opt/process', exit)));
    openSandbox.mockResolvedValue({ start: () => ({ exec: async () => ({ stdout: [], exit }), stop() {} }) });
    return new VerifiedSandboxes({ type: { jpeg: { image: 'extra' } } }, {}).scrub(type, { input: [], seconds: 1 });
  }
  for (const status of [137, 143]) await expect(scrubEndingWith(status)).rejects.toThrow(`status ${status}`);
  expect(await scrubEndingWith(1)).toMatchObject({ ok: false, failure: { code: 'SANDBOX_FAILED' } });
});

test('the log reaches syslog as RFC 5424, over UDP and TCP', async () => {
  const line = /<28>1 20\S+Z \S+ sandseal-server \d+ - - {"level":"warn".*"msg":"two\\nlines"}$/;
  const write = (syslog) =>
    createLog({ 'log-level': 'info', syslog }).warn({ private: { name: 'SECRET' } }, 'two\nlines');
  const udp = createSocket('udp4');
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  write(`udp://127.0.0.1:${udp.address().port}`);
  const datagram = String((await once(udp, 'message'))[0]);
  udp.close();
  expect([line.test(datagram), datagram.includes('SECRET')]).toEqual([true, false]);
  const tcp = createServer();
  write(`tcp://${(await listen(tcp)).host}`);
  const [, length, message] = /^(\d+) (.*)/.exec(await once((await once(tcp, 'connection'))[0], 'data'));
  expect([message, Number(length)]).toEqual([expect.stringMatching(line), message.length]);
});

test('one process at a time holds the data folder, and only its user can talk to it', async () => {
  const data = join(tempDir(), 'data');
  const lock = await lockDataFolder(data);
  expect([await lockDataFolder(data), statSync(join(data, 'control.sock')).mode & 0o077]).toEqual([undefined, 0]);
  await once(lock.close(), 'close');
  expect((await lockDataFolder(data)).close()).toBeDefined();
});

test.each([
  ['serve', 'there is no sandseal.toml'],
  ['serve --no-worker', '--no-worker needs --database'],
  ['serve --listen 80', '--listen: must be HOST:PORT'],
  ['worker', 'a worker needs --database'],
  ['ctl status --data absent', 'has no database'],
  ['ctl tasks -j soon', 'whole number of minutes'],
])('`%s` says what is missing', async (line, problem) => {
  const { code, stderr } = await run(process.execPath, [SERVER_CLI, ...line.split(' ')], { cwd: tempDir() });
  expect([code, stderr]).toEqual([2, expect.stringContaining(problem)]);
});

test('the command ends quietly if its reader has gone, as `head` does', async () => {
  const { child, result } = start(process.execPath, [SERVER_CLI, 'ctl', '--help']);
  child.stdout.destroy();
  expect(await result).toMatchObject({ code: 0, stderr: '' });
});
