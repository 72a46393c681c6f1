import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { rulesOf } from '../../src/diff/options.ts';
import { formatDiffMarkdown } from '../../src/diff/render/markdown.ts';
import { formatDiff } from '../../src/diff/render/text.ts';
import { sandseal } from '../support/cli.js';
import { compare, dpkgFiles, file, folder, hardlink, imageOf, summaryOf, symlink } from './pairs.js';

test('files are grouped by package, with version changes, a patch and the download', async () => {
  const base = [file('usr/bin/python3')];
  const a = await imageOf([
    base,
    [
      file('etc/motd', 'hello\n'),
      file('usr/lib/libssl.so', '\x001'),
      ...dpkgFiles({ libssl3: ['3.5.1-1', '/lib/libssl.so'], 'base-files': ['13', '/etc/motd'], old: ['1'] }),
    ],
  ]);
  const b = await imageOf([
    base,
    [
      file('etc/motd', 'goodbye\n'),
      file('usr/lib/libssl.so', '\x002'),
      ...dpkgFiles({ libssl3: ['3.5.4-1', '/lib/libssl.so'], 'base-files': ['13', '/etc/motd'] }),
    ],
  ]);
  const { result, packages, download } = await compare(a, b);
  expect(packages).toEqual([
    { name: 'libssl3', a: '3.5.1-1', b: '3.5.4-1' },
    { name: 'old', a: '1' },
  ]);
  expect(download.layers).toBe(1);
  expect(download.totalBytes - download.bytes).toBe(statSync(b.layerFiles[0]).size);
  const text = formatDiff(result).join('\n');
  expect(text).toMatch(/^Different: 2 packages, 4 files\./);
  expect(text).toMatch(
    /Package base-files, same version\n {2}~ \/etc\/motd .*\n +@@ -1,1 \+1,1 @@\n +-hello\n +\+goodbye/,
  );
  expect(text).toMatch(/Package libssl3 3\.5\.1-1 -> 3\.5\.4-1\n {2}~ \/usr\/lib\/libssl\.so/);
  expect(text).toMatch(/Package old 1 removed\n {2}- \/var\/lib\/dpkg\/info\/old:amd64\.list/);
});

test('a distroless image has its packages named too', async () => {
  const layer = (version) => [
    file('usr/lib/libc.so', version),
    file('var/lib/dpkg/status.d/libc6', `Package: libc6\nVersion: ${version}\n`),
    file('var/lib/dpkg/status.d/libc6.md5sums', `${'0'.repeat(32)}  usr/lib/libc.so\n`),
  ];
  expect(await compare([layer('1')], [layer('2')])).toMatchObject({
    packages: [{ name: 'libc6', a: '1', b: '2' }],
    files: [{ package: 'libc6' }, { package: 'libc6' }],
  });
});

test.each([
  ['var/log/apt/history.log', 'logs'],
  ['var/cache/ldconfig/aux-cache', 'ldconfig-cache'],
  ['var/cache/fontconfig/0a-le64.cache-9', 'font-cache'],
  ['usr/lib/python3/__pycache__/os.cpython-313.pyc', 'bytecode'],
  ['var/lib/apt/lists/x_InRelease', 'apt-state'],
  ['etc/machine-id', 'machine-identity'],
  ['etc/shadow', 'shadow-dates'],
  ['usr/bin/ls', undefined],
])('%s has the cause %s, and still counts', async (path, cause) => {
  const pair = [20400, 20401].map((day) => [[file(path, `root:*:${day}:0:99999:7:::\n`)]]);
  const result = await compare(...pair, { semantic: true });
  expect([result.equal, result.files[0].cause]).toEqual([false, cause]);
  expect(formatDiff(result.result).some((line) => line.startsWith('  Cure: '))).toBe(cause !== undefined);
});

test('a new password or a new mode is not put down to a well-known cause', async () => {
  const a = [file('etc/shadow', 'root:*:20400::\n'), file('var/log/x')];
  const b = [file('etc/shadow', 'root::20401::\n'), file('var/log/x', '', { mode: 0o4755 })];
  expect((await compare([a], [b])).causes).toEqual([]);
});

test.each([
  ['var/log/*', ['var/log/a', 'var/log/apt/b'], ['var/log', 'x/var/log/a']],
  ['/var/log', ['var/log', 'var/log/a'], ['var/logs']],
  ['*.pyc', ['a.pyc', 'x/y/.a.pyc'], ['a.pyc.txt']],
  ['etc/*.conf', ['etc/a.conf'], ['etc/sub/a.conf']],
  ['usr/**/doc', ['usr/doc', 'usr/a/b/doc/x'], ['doc']],
  ['./f[0-3]?', ['f1x'], ['f4x', 'd/f1x']],
])('--ignore %s', (glob, hidden, shown) => {
  expect([...hidden, ...shown].filter(rulesOf({ ignore: [glob] }).hides)).toEqual(hidden);
});

test('--ignore refuses a glob that reads as an exception to an earlier one', () => {
  expect(() => rulesOf({ ignore: ['var/log/*', '!var/log/keep'] })).toThrow(/no exceptions/);
  expect(rulesOf({ ignore: ['!a', '**/!b', '/!c'] }).hides('x/!b')).toBe(true);
});

const logged = (text) => file('var/log/x', text);

test.each([
  ['a hard link to it', 'var/log/*', (text) => [logged(text), hardlink('usr/bin/tool', './var/log/x')]],
  [
    'a hard link to it through a link',
    'var/log/*',
    (text) => [logged(text), symlink('logs', 'var/log'), hardlink('usr/bin/tool', 'logs/x')],
  ],
  ['a link above it', 'var/log/*', (text) => [symlink('var/log', '/usr/bin'), file('var/log/tool', text)]],
  ['a name with ..', 'var/log/*', (text) => [file('var/log/../../usr/bin/tool', text)]],
  ['a whiteout', '.*', (text) => [folder('usr/bin'), file(text === '1' ? 'usr/bin/.a' : 'usr/bin/.wh.tool', '')]],
])('--ignore does not hide what an entry does to another path by %s', async (_name, glob, layerOf) => {
  const [a, b] = ['1', '2'].map((text) => [[file('usr/bin/tool')], layerOf(text)]);
  const result = await compare(a, b, { ignore: [glob] });
  expect([result.equal, Object.keys(summaryOf(result))]).toEqual([false, ['/usr/bin/tool']]);
  expect((await compare(a, b, { ignore: [glob, 'tool'] })).equal).toBe(true);
});

test('--ignore reads no equal layer for entries that stay within what it hides', async () => {
  const links = [hardlink('var/log/y', 'var/log/x'), file('a'), hardlink('b', 'a'), symlink('c', 'var/log/x')];
  const [a, b] = ['1', '2'].map((text) => [[file('base')], [logged(text), file(`var/log/.wh.${text}`, ''), ...links]]);
  expect(await compare(a, b, { ignore: ['var/log/*'] })).toMatchObject({ equal: true, layers: { read: 2 } });
});

test('--ignore counts what it hid, and says so in the verdict', async () => {
  const [a, b] = [
    await imageOf([[file('log/a', '1'), file('z')]]),
    await imageOf([[file('log/a', '2'), file('log/b'), file('z')]]),
  ];
  const run = (...flags) => sandseal(['diff', a.reference, b.reference, ...flags]);
  expect(await run('--ignore', 'log/*')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Same files apart from the hidden.*hid 2 differing paths/s),
  });
  const partly = await run('--ignore', 'log/a', '--ignore', 'none', '--json');
  expect([partly.code, partly.json.hidden, summaryOf(partly.json.platforms[0])]).toEqual([1, 1, { '/log/b': 'added' }]);
  expect((await run('--ignore', '/')).code).toBe(2);
});

test('names are compared as bytes, and nothing from an image reaches the terminal or the markup', async () => {
  const layer = (name, text) => [
    file(name),
    file('\x1b[2J\n```', text),
    ...dpkgFiles({ '<img>[x](y)': [text.slice(0, 1)] }),
  ];
  const [a, b] = [
    await imageOf([layer('\xff', '1\x1b[31m\n')]),
    await imageOf([layer('\xfe', '2\r\n````\n')], { config: { config: { User: '\x9b' } } }),
  ];
  const { result } = await compare(a, b);
  expect(summaryOf(result.platforms[0])).toMatchObject({
    '/\\xff': 'removed',
    '/\\xfe': 'added',
    '/\\x1b[2J\\x0a```': 'content',
  });
  for (const lines of [formatDiff(result), formatDiff(result, { verbose: true }), formatDiffMarkdown(result)]) {
    expect(lines.join('')).not.toMatch(/\p{Cc}/u);
  }
  const { stdout, code } = await sandseal(['diff', a.reference, b.reference, '--markdown']);
  expect([code, stdout.split('\n')[0]]).toEqual([1, expect.stringMatching(/^## Different/)]);
  expect(stdout).toContain('`````diff');
  expect(stdout.replace(/^(`{3,})diff$.*?^\1$/gms, '')).not.toMatch(/<img|\[x\]/);
});

test('a thousand differences fit one screen, and --verbose lists them all', async () => {
  const layer = (n) => Array.from({ length: 1000 }, (_, i) => file(`f${i}`, i % 2 ? `\0${n}` : '', { mtime: n }));
  const { result } = await compare([layer(1)], [layer(2)]);
  expect(formatDiff(result).length).toBeLessThan(40);
  expect(formatDiff(result, { verbose: true }).filter((line) => line.startsWith('  ~ '))).toHaveLength(1000);
});

test('a database in an equal layer is used only with --read-all, and no version is guessed', async () => {
  const base = dpkgFiles({ coreutils: ['9', '/usr/bin/ls'] });
  const pair = ['1', '2'].map((content) => imageOf([base, [file('usr/bin/ls', content)]]));
  const quick = await compare(...pair);
  expect(quick).toMatchObject({
    versionsCompared: false,
    files: [{ package: undefined }],
    notes: [expect.stringContaining('--read-all')],
  });
  expect(await compare(...pair, { readAll: true })).toMatchObject({
    versionsCompared: true,
    files: [{ package: 'coreutils' }],
    notes: [],
  });

  const derived = [[base], [base, [file('usr/bin/ls'), ...dpkgFiles({ coreutils: ['10', '/usr/bin/ls'] })]]];
  expect(formatDiff((await compare(...derived)).result)).toEqual(
    expect.arrayContaining(['Package coreutils', expect.stringContaining('--flatten')]),
  );
  expect((await compare(...derived, { flatten: true })).packages).toEqual([{ name: 'coreutils', a: '9', b: '10' }]);
});

test("a package's new version explains its files' times, but no other file's", async () => {
  const layer = (n) => [
    file('owned', '', { mtime: n }),
    file('loose', '', { mtime: n }),
    ...dpkgFiles({ app: [n, '/owned'] }),
  ];
  const { files, causes } = await compare([layer(1)], [layer(2)]);
  expect(files.filter(({ cause }) => cause).map(({ path }) => path)).toEqual(['/loose']);
  expect(causes).toMatchObject([{ id: 'file-times', count: 1 }]);
});
