import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loginFor, parseAptConf } from '../../src/debian/apt-config.ts';
import { parseDeb822Sources, parseSourcesList } from '../../src/debian/apt-sources.ts';
import { findSources } from '../../src/debian/sources.ts';
import { collect } from '../../src/io/streams.ts';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { serve } from '../support/server.js';

const date = '2025-03-01T00:00:00Z';

/** A context whose APT settings are `files`. */
function withApt(files, env) {
  const folder = tempDir(files);
  writeFileSync(join(folder, 'first.conf'), `Dir { Etc "${folder}"; };`);
  return { env: { APT_CONFIG: join(folder, 'first.conf'), SANDSEAL_SNAPSHOT_URL: 'http://127.0.0.1:1', ...env } };
}

async function mirrorsIn(context, mirrors) {
  const sources = await findSources({ date, mirrors }, context);
  const names = (archive) => sources.get(archive).map((source) => source.nameOf(''));
  return [names('debian'), names('debian-security')];
}

const LIST = `deb http://one.example/debian trixie main # a comment
deb http://one.example/debian trixie-updates main contrib
deb-src http://source.example/debian trixie main
# deb http://off.example/debian trixie main
deb [arch=amd64 signed-by=/keys/vendor.gpg] https://vendor.example/apt trixie main
deb https://vendor.example/linux/debian trixie stable
deb http://other.example/ubuntu noble main
deb cdrom:[Debian]/ trixie main
`;
const DEB822 = `Types: deb deb-src
URIs: http://two.example/security/
Suites: future-security
Components: main
Signed-By: /usr/share/keyrings/debian-archive-keyring.gpg

Enabled: no
Types: deb
URIs: http://off.example/debian
Suites: trixie
Components: main
`;

test("finds Debian's mirrors among APT's sources, and no one else's", async () => {
  const list = join(tempDir({ list: '# mirrors\nhttps://three.example/debian\tpriority:1\n' }), 'list');
  const context = withApt({
    'sources.list': LIST,
    'sources.list.d/a.sources': DEB822,
    'sources.list.d/b.list': `deb mirror+file:${list} trixie main`,
    'sources.list.d/broken.sources': 'what',
    'sources.list.d/c.list.disabled': 'deb http://off.example/debian trixie main',
  });
  expect(await mirrorsIn(context)).toEqual([
    ['http://one.example/debian/', 'https://three.example/debian/'],
    ['http://two.example/security/'],
  ]);
});

test("--mirror and SANDSEAL_MIRROR replace the host's, and imply the security archive beside them", async () => {
  const expected = [['http://m.example/debian/'], ['http://m.example/debian-security/', 'http://m.example/debian/']];
  expect(await mirrorsIn(withApt({ 'sources.list': LIST }), ['http://m.example/debian'])).toEqual(expected);
  expect(await mirrorsIn(withApt({}, { SANDSEAL_MIRROR: 'http://m.example/debian/' }))).toEqual(expected);
  await expect(mirrorsIn(withApt({}), ['ftp://me:secret@m.example'])).rejects.toThrow(
    /^--mirror must be an http, https or file URL$/,
  );
});

test("uses APT's proxy and login, unless the environment has a proxy", async () => {
  const [ofApt, ofEnv] = await Promise.all(
    ['apt', 'env'].map((name) => serve((_request, response) => response.end(name))),
  );
  const files = {
    'sources.list': 'deb http://127.0.0.1:1/debian trixie main',
    'apt.conf.d/01proxy': `// a comment\nAcquire { http { Proxy "${ofApt.url}"; }; };`,
    'auth.conf.d/m.conf': 'machine http://127.0.0.1:1/debian\n login me password secret',
  };
  const fetched = async (env) => {
    const [mirror] = (await findSources({ date }, withApt(files, env))).get('debian');
    return String(await collect(mirror.read('a+b'), 100, 'x'));
  };
  expect([await fetched(), await fetched({ http_proxy: ofEnv.url })]).toEqual(['apt', 'env']);
  expect(ofApt.requests).toMatchObject([
    { url: 'http://127.0.0.1:1/debian/a%2Bb', headers: { authorization: `Basic ${btoa('me:secret')}` } },
  ]);
});

test('a login goes only where its entry says', () => {
  const goesTo = (url) => Boolean(loginFor('machine m.example/debian login me password secret', new URL(url)));
  const urls = [
    'https://m.example/debian/',
    'http://m.example/debian/',
    'https://m.example/other/',
    'https://m.example.net/debian/',
  ];
  expect(urls.map(goesTo)).toEqual([true, false, false, false]);
});

test('nested and flat settings mean the same', () => {
  const property = fc.property(
    fc.array(fc.stringMatching(/^[a-z]{1,5}$/), { minLength: 1 }),
    fc.stringMatching(/^[a-z/#;{} ]*$/),
    (names, value) => {
      const nested = `${names.join(' { /* x */ ')} "${value}";${' };'.repeat(names.length - 1)}`;
      for (const text of [nested, `${names.join('::')} "${value}";`])
        expect([...parseAptConf(text)]).toEqual([[names.join('::'), value]]);
    },
  );
  fc.assert(property, fuzzOptions(100));
});

test('damaged settings give only typed errors', () =>
  assertOnlyTypedErrors(mutationsOf(Buffer.from(`${DEB822}\n${LIST}machine a login b\nA { B "c"; };`)), (bytes) => {
    const text = String(bytes);
    return [
      parseSourcesList(text),
      parseAptConf(text),
      loginFor(text, new URL('https://a')),
      parseDeb822Sources(text, 'f'),
    ];
  }));
