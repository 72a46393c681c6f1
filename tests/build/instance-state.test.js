import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { contentOf } from '../../src/build/rootfs/content.ts';
import { removeInstanceState } from '../../src/build/rootfs/instance-state.ts';
import { FileTree, fileNode, readText } from '../../src/build/rootfs/tree.ts';

async function cleaned(files, isKept = () => false) {
  const tree = new FileTree();
  for (const [path, bytes] of Object.entries(files)) tree.put(path, fileNode(contentOf(Buffer.from(bytes))), 'a test');
  const warnings = await removeInstanceState(tree, isKept);
  const texts = await Promise.all(Object.keys(files).map(async (path) => [path, await readText(tree, path)]));
  return { tree, warnings, ...Object.fromEntries(texts) };
}

function hashTable(id, time, flags = 0) {
  const table = Buffer.alloc(3 * 4096);
  for (const page of [0, 8192]) {
    table.write('61150600', page + 12, 'hex');
    table.fill(id, page + 52, page + 72);
  }
  table[26] = flags;
  table.write(`\x01root\0\x01postmaster\0\x01${time}\x01YP_LAST_MODIFIED`, 8100);
  return table;
}

test('a Berkeley DB table loses its inode and its time, and keeps its records and an id of its own', async () => {
  const first = await cleaned({ 'etc/a.db': hashTable(1, 1798091617), 'etc/b.db': hashTable(1, 1798091617) });
  const second = await cleaned({ 'etc/a.db': hashTable(2, 1798091786) });
  expect(first['etc/a.db']).toBe(second['etc/a.db']);
  expect(first['etc/a.db']).not.toBe(first['etc/b.db']);
  expect(first['etc/a.db']).toContain('root\0\x01postmaster\0\x010946684800\x01YP');
  const summed = hashTable(1, 1798091617, 1);
  expect((await cleaned({ 'etc/a.db': summed }))['etc/a.db']).toBe(summed.toString('latin1'));
});

function luatexFormat(exceptions, rest = '') {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(exceptions.length + 1);
  const start = Buffer.from('W2TX\0\0\x03\xc6\0\0\0\x08luatex\0\0', 'latin1');
  return gzipSync(Buffer.concat([start, length, Buffer.from(`${exceptions}\0\x01 not a list\0${rest}`)]));
}

test("LuaTeX's exceptions are sorted, also where their length reads as a space", async () => {
  for (const last of ['pro-ject', 'x'.repeat(11)]) {
    const format = (await cleaned({ 'a.fmt': luatexFormat(` ta-ble as-so-ciate ${last}`) }))['a.fmt'];
    expect(format).toBe((await cleaned({ 'a.fmt': luatexFormat(` ${last} ta-ble as-so-ciate`) }))['a.fmt']);
    expect(gunzipSync(Buffer.from(format, 'latin1')).toString()).toMatch(/ as-so-ciate .* not a list/s);
  }
});

test("LuaLaTeX's format and a database server's data are removed, with a warning", async () => {
  const files = {
    'var/lualatex.fmt': luatexFormat(' a b', 'documentclass'),
    'var/lib/pg/main/global/pg_control': 'id',
    'var/lib/pg/main/base/1/112': 'rows',
    'var/lib/pg/main.conf': 'settings',
  };
  const { tree, warnings } = await cleaned(files);
  expect([...tree.keys()].filter((path) => /\.|main/.test(path))).toEqual(['var/lib/pg/main', 'var/lib/pg/main.conf']);
  expect(warnings.join()).toMatch(/Emptied \/var\/lib\/pg\/main.*initdb.*Removed \/var\/lualatex\.fmt/);
  expect(await cleaned(files, () => true)).toMatchObject({ warnings: [], 'var/lib/pg/main/base/1/112': 'rows' });
});

test('a log is emptied, but not a journal of that name', async () => {
  expect(await cleaned({ 'var/lib/a.log': '05:53', 'var/lib/b.log': '\0row', 'run/a.pid': '7' })).toMatchObject({
    'var/lib/a.log': '',
    'var/lib/b.log': '\0row',
    'run/a.pid': undefined,
  });
});
