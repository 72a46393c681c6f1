import { createHash } from 'node:crypto';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FIXED_TIME } from '../../src/build/format.ts';
import { exclusionTest } from '../../src/build/rootfs/exclude.ts';
import { normalizeKeystore } from '../../src/build/rootfs/java-keystore.ts';
import { normalize } from '../../src/build/rootfs/normalize.ts';
import { readRootfs } from '../../src/build/rootfs/read-rootfs.ts';
import { FileTree, fileNode, GENERATED, readText, symlinkNode } from '../../src/build/rootfs/tree.ts';
import { installOrder } from '../../src/build/scripts/install-order.ts';
import { tempDir } from '../support/files.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { tarOf } from '../support/images.js';

function treeOf(nodes) {
  const tree = new FileTree();
  for (const [path, node] of Object.entries(nodes)) tree.put(path, node, 'a test');
  return tree;
}

async function readBack(entries, expected = new FileTree()) {
  const file = join(tempDir({ tar: await tarOf(entries) }), 'tar');
  const { tree, timesSeen } = await readRootfs(file, expected, {});
  await normalize(tree, timesSeen);
  return tree;
}

test('no chain of links resolves to a place outside the root', () => {
  const path = fc
    .array(fc.constantFrom('a', 'b', 'c', '..', '.', ''), { maxLength: 6 })
    .map((names) => names.join('/'));
  const property = fc.property(path, path, path, (a, b, wanted) => {
    const tree = treeOf({ a: symlinkNode(a), b: symlinkNode(b) });
    try {
      expect(tree.resolve(wanted, { followLast: true })).toMatch(/^(c(\/[abc])*)?$/);
    } catch (error) {
      expect(error.message).toMatch(/loop of links/);
    }
  });
  fc.assert(property, fuzzOptions());
});

test.each([
  [['usr/share/doc/*'], 'usr/share/doc/a/b', true],
  [['usr/share/doc/*'], 'usr/share/doc', false],
  [['/usr/share/doc/'], 'usr/share/doc/a/b', true],
  [['usr/share/doc'], 'usr/share/doc-base', false],
  [['*.a'], 'usr/lib/x/libc.a', true],
  [['lib/x/*'], 'usr/lib/x/libc.a', true],
  [['usr/share/doc/*', '!usr/share/doc/*/copyright'], 'usr/share/doc/a/copyright', false],
  [['!usr/share/doc/*/copyright', 'usr/share/doc/*'], 'usr/share/doc/a/copyright', true],
])('%j on %s excludes: %s', (patterns, path, excluded) => {
  expect(exclusionTest(patterns, treeOf({ lib: symlinkNode('usr/lib') }))(path)).toBe(excluded);
});

describe('what comes back from a container', () => {
  const shipped = (content) => ({ ...fileNode(content), mtime: 1234, origin: 'hello' });

  test("has nothing of the engine's, and nothing that varies", async () => {
    const gone = ['.dockerenv', 'etc/hostname', 'etc/resolv.conf', 'run/.containerenv', 'dev/console', 'tmp/x/y'];
    gone.push('var/log/dpkg.log', 'var/cache/ldconfig/aux-cache', 'etc/shadow-', 'etc/ssh/ssh_host_rsa_key');
    const tree = await readBack({
      ...Object.fromEntries(gone.map((path) => [path, 'varies'])),
      'etc/machine-id': '0123\n',
      'var/lib/dbus/machine-id': '0123\n',
      'var/log/faillog': 'varies',
      'etc/shadow': 'root:*:20807:0:99999:7:::\nnew:!:0::::::\n',
    });
    expect(gone.filter((path) => tree.has(path))).toEqual([]);
    expect(await readText(tree, 'etc/machine-id')).toBe('');
    expect(await readText(tree, 'var/log/faillog')).toBe('');
    expect(tree.get('var/lib/dbus/machine-id').linkTarget).toBe('/etc/machine-id');
    expect(await readText(tree, 'etc/shadow')).toBe('root:*:10957:0:99999:7:::\nnew:!:0::::::\n');
  });

  test('stays with its package only if no script touched it', async () => {
    const expected = treeOf({ same: shipped('a'), edited: shipped('a'), chowned: shipped('a'), linked: shipped('a') });
    expected.put('var/log/shipped', shipped('a'), 'a test');
    const found = ['same', 'edited', 'chowned', 'linked', 'var/log/shipped'].map((path) => ({
      path,
      content: 'a',
      mtime: 99,
    }));
    Object.assign(found[1], { content: 'b' });
    Object.assign(found[2], { gid: 42 });
    const tree = await readBack([...found, { path: 'link', type: 'hardlink', linkTarget: 'linked' }], expected);
    expect(tree.get('same')).toMatchObject({ origin: 'hello', mtime: 1234 });
    expect(tree.get('edited')).toMatchObject({ origin: GENERATED, mtime: FIXED_TIME });
    expect(tree.get('chowned')).toMatchObject({ origin: GENERATED, mtime: 1234, gid: 42 });
    expect(tree.get('link')).toBe(tree.get('linked'));
    expect(tree.get('link').origin).toBe(GENERATED);
    expect(await readText(tree, 'var/log/shipped')).toBe('a');
  });

  test("keeps capabilities without a rootless user's id, and no other attribute", async () => {
    const sets = '\0\x20'.padEnd(16, '\0');
    const xattrs = new Map([
      ['security.capability', `\x01\0\0\x03${sets}\xe9\x03\0\0`],
      ['security.selinux', 'host_t'],
    ]);
    const tree = await readBack([{ path: 'ping', xattrs }]);
    expect([...tree.get('ping').xattrs]).toEqual([['security.capability', `\x01\0\0\x02${sets}`]]);
  });

  test('has bytecode as fresh, or as stale, as it was', async () => {
    const bytecode = (time) => Buffer.from(new Uint32Array([0x0a0d0df3, 0, time, 1]).buffer);
    const tree = await readBack([
      { path: 'a.py', mtime: 500 },
      { path: '__pycache__/a.cpython-313.pyc', content: bytecode(500) },
      { path: '__pycache__/a.cpython-313.opt-1.pyc', content: bytecode(499) },
    ]);
    expect(await readText(tree, '__pycache__/a.cpython-313.pyc')).toBe(bytecode(FIXED_TIME).toString('latin1'));
    expect(await readText(tree, '__pycache__/a.cpython-313.opt-1.pyc')).toBe(bytecode(499).toString('latin1'));
  });
});

describe("Java's trust store", () => {
  const sealed = (body) => {
    const hash = createHash('sha1').update(Buffer.from('changeit', 'utf16le').swap16()).update('Mighty Aphrodite');
    return Buffer.concat([body, hash.update(body).digest()]);
  };
  const entry = (alias, time) =>
    `000000020001${alias}${time.toString(16).padStart(16, '0')}0005582e35303900000001${alias}`;
  const bodyOf = (...entries) => Buffer.from(`feedfeed0000000200000002${entries.join('')}`, 'hex');
  const body = bodyOf(entry('62', 7), entry('61', 8));

  test('is sorted, dated and sealed again', () => {
    const fixed = FIXED_TIME * 1000;
    expect(normalizeKeystore(sealed(body))).toEqual(sealed(bodyOf(entry('61', fixed), entry('62', fixed))));
  });

  test('is left alone under another password', () => {
    expect(normalizeKeystore(Buffer.concat([body, Buffer.alloc(20)]))).toBeUndefined();
  });

  test('never throws when damaged', () =>
    assertOnlyTypedErrors(mutationsOf(body), (bytes) => normalizeKeystore(sealed(bytes))));
});

test('what a package pre-depends on is installed a round before it, and a cycle ends', () => {
  const orderOf = (controls, packer = 1) => {
    const packages = Object.entries(controls).map(([name, fields]) => ({ name, field: (key) => fields[key] }));
    const { essential, rounds } = installOrder(packages, packer);
    return [essential, ...rounds].map((round) => round.map(({ name }) => name).join(' '));
  };
  expect(
    orderOf({
      app: { 'Pre-Depends': 'absent | python:any (>= 3), libc' },
      base: { Essential: 'yes', 'Pre-Depends': 'awk' },
      libc: {},
      libpython: {},
      mawk: { Provides: 'awk', Depends: 'libc' },
      other: { Depends: 'app' },
      python: { Depends: 'libpython' },
    }),
  ).toEqual(['base libc mawk', 'libpython python', 'app other']);
  expect(orderOf({ a: { 'Pre-Depends': 'b' }, b: { Depends: 'a' } })).toEqual(['', 'a b']);
  const chain = { a: { Depends: 'c' }, b: {}, c: { Depends: 'd' }, d: { Depends: 'c' } };
  expect([orderOf(chain, 1)[1], orderOf(chain, 2)[1]]).toEqual(['a b c d', 'd c a b']);
});
