import fc from 'fast-check';
import { expect, test } from 'vitest';
import { showPath } from '../../src/diff/names.ts';
import { rulesOf } from '../../src/diff/options.ts';
import { SandsealError } from '../../src/io/errors.ts';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { tarOf } from '../support/images.js';
import { compare, dpkgFiles, file, folder, hardlink, imageOf, summaryOf, symlink } from './pairs.js';

const bytes = (constraints) => fc.uint8Array(constraints).map((array) => Buffer.from(array).toString('latin1'));
const name = bytes({ minLength: 1, maxLength: 120, size: 'medium' }).map((text) => `n${text.replace(/[\0/]/g, '_')}`);
// Around the size past which files are compared as streams, and the size of a chunk.
const size = fc.constantFrom(1, 511, 512, 4000, 128 * 1024, 128 * 1024 + 1, 600_000);
const entries = fc
  .uniqueArray(fc.record({ name, size, isLink: fc.boolean() }), { minLength: 1, maxLength: 8, selector: (e) => e.name })
  .map((list) =>
    list.map((e) => (e.isLink ? symlink(`d/${e.name}`, 'target') : file(`d/${e.name}`, Buffer.alloc(e.size, e.name)))),
  );

function changeBytes(entry, n) {
  if (entry.type === 'symlink') return ['link', { linkTarget: `target${n}` }];
  const content = Buffer.from(entry.content);
  content[n % 2 ? content.length - 1 : n % content.length] ^= 1;
  return ['content', { content }];
}

const CHANGES = [
  changeBytes,
  changeBytes,
  (entry, n) => ['mode', { mode: (entry.mode ?? 0o644) ^ (1 << (n % 12)) }],
  (_entry, n) => ['owner', { [n % 2 ? 'uid' : 'gid']: n + 1 }],
  (_entry, n) => ['xattrs', { xattrs: new Map([['user.x', String.fromCharCode(n % 256).repeat(n % 400)]]) }],
];

test('any one change to content, mode, owner, link or xattr is reported at its path, and nothing else is', async () => {
  const cases = fc.record({
    entries,
    which: fc.nat(),
    change: fc.constantFrom(...CHANGES),
    n: fc.nat(1_000_000),
    shuffled: fc.boolean(),
    split: fc.nat(8),
    flatten: fc.boolean(),
  });
  const property = fc.asyncProperty(cases, async ({ entries, which, change, n, shuffled, split, flatten }) => {
    const target = entries[which % entries.length];
    const [aspect, fields] = change(target, n);
    const after = entries.map((entry) => (entry === target ? { ...entry, ...fields } : entry));
    const layersOf = (list, reverse) =>
      [list.slice(0, split), list.slice(split)].map((l) => (reverse ? l.toReversed() : l));
    const result = await compare(layersOf(entries), layersOf(after, shuffled), { semantic: true, flatten });
    expect(summaryOf(result)).toEqual({ [showPath(target.path)]: aspect });
    expect(result).toMatchObject({ equal: false, verdict: 'different' });
  });
  await fc.assert(property, fuzzOptions(150));
});

test('additions and removals anywhere are reported exactly, and shift nothing', async () => {
  const all = Array.from({ length: 30 }, (_, i) => `f${i}`);
  const property = fc.asyncProperty(fc.subarray(all), fc.subarray(all), async (before, after) => {
    const expected = all
      .filter((path) => before.includes(path) !== after.includes(path))
      .map((path) => [`/${path}`, after.includes(path) ? 'added' : 'removed']);
    const result = await compare(...[before, after].map((paths) => [paths.map((path) => file(path))]));
    expect(summaryOf(result)).toEqual(Object.fromEntries(expected));
  });
  await fc.assert(property, fuzzOptions(40));
});

test('a printed name has no control character, and belongs to one name only', () => {
  const tricky = fc.array(
    fc.constantFrom('\\', 'x85', '\x85', '\xc2', '\xc3', '\xa9', '\x1b', 'x1b', '\xe2\x80\xae', '\xed\xa0\x80'),
  );
  const seen = new Map();
  const property = fc.property(
    fc.oneof(
      bytes(),
      tricky.map((parts) => parts.join('')),
    ),
    (path) => {
      const shown = showPath(path);
      expect(shown).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
      expect(seen.get(shown) ?? path).toBe(path);
      seen.set(shown, path);
    },
  );
  fc.assert(property, fuzzOptions(3000));
});

test('a damaged blob is always an error, even when its descriptor was made to match', async () => {
  const layers = [[file('a', 'text\n'.repeat(200)), file('b')]];
  const good = await imageOf(layers);
  const damages = fc.oneof(
    fc.nat().map((n) => (blob) => blob.subarray(0, 1 + (n % (blob.length - 1)))),
    // Not the first ten bytes: a time or a system in gzip's header is no damage.
    fc.nat().map((n) => (blob) => blob.map((byte, i) => (i === 10 + (n % (blob.length - 10)) ? byte ^ 0xff : byte))),
  );
  const property = fc.asyncProperty(damages, async (damage) => {
    const error = await compare(good, imageOf(layers, { damage }), { semantic: true }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SandsealError);
    expect(error.exitCode).toBe(2);
  });
  await fc.assert(property, fuzzOptions(60));
});

test('a mangled tar or package database gives a result or a typed error', async () => {
  const tar = await tarOf([
    folder('d'),
    file('d/a'),
    hardlink('d/b', 'd/a'),
    symlink('l', 'd'),
    file('l/.wh.a', ''),
    ...dpkgFiles({ p: ['1', '/d/a'] }),
  ]);
  const good = await imageOf([tar]);
  let flatten = false;
  await assertOnlyTypedErrors(
    mutationsOf(tar),
    (mangled) => {
      flatten = !flatten;
      return compare(good, [mangled], { flatten });
    },
    80,
  );
});

test('any glob compiles or is refused, and matches in bounded time', async () => {
  const glob = fc.string({ unit: fc.constantFrom(...'*?[]!^-/\\a.'), maxLength: 40 });
  await assertOnlyTypedErrors(glob, (text) => rulesOf({ ignore: [text] }).hides('a/'.repeat(100) + 'a'.repeat(200)));
});
