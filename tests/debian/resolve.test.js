import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { satisfies } from '../../src/debian/catalog.ts';
import { resolvePackages } from '../../src/debian/resolve.ts';
import { fuzzOptions } from '../support/fuzz.js';
import { catalogOf } from './catalog.js';

/** `'a=2'` or `['a=2', fields]`. */
function entry(short) {
  const [label, fields] = [short].flat();
  const [name, version] = label.split('=');
  return { name, version, ...fields };
}

function resolve(suites, requests, withEssential = false) {
  const named = Object.entries(Array.isArray(suites) ? { stable: suites } : suites);
  const catalog = catalogOf(Object.fromEntries(named.map(([suite, list]) => [suite, list.map(entry)])));
  return resolvePackages(catalog, requests.split(', '), withEssential);
}

const chosen = (...args) =>
  resolve(...args)
    .packages.map(({ name, version }) => (version === '1' ? name : `${name}=${version}`))
    .join(' ');

function failure(...args) {
  try {
    return resolve(...args);
  } catch (error) {
    return `${error.code} ${error.message}\n${error.hint}`;
  }
}

const needs = (name, Depends, more) => [name, { Depends, ...more }];
const provides = (name, Provides, more) => [name, { Provides, ...more }];

test.each([
  [
    'Pre-Depends and cycles, but no Recommends',
    [['a', { 'Pre-Depends': 'b', Recommends: 'c' }], needs('b', 'a'), 'c'],
    'a',
    'a b',
  ],
  ['the first alternative', [needs('a', 'c | b'), 'b', 'c'], 'a', 'a c'],
  ['an alternative that is requested later', [needs('a', 'c | b'), 'b', 'c'], 'a, b', 'a b'],
  ['the next alternative after a missing one', [needs('a', 'gone | c (>= 2) | b'), 'b', 'c'], 'a', 'a b'],
  ['the next alternative after a broken one', [needs('a', 'c | b'), 'b', needs('c', 'd, gone'), 'd'], 'a', 'a b'],
  [
    'the real package before a provider',
    [needs('a', 'z'), provides('b', 'z', { Priority: 'required' }), 'z'],
    'a',
    'a z',
  ],
  ['a provider that is already there', [needs('a', 'z'), provides('b', 'z'), 'z'], 'a, b', 'a b'],
  ['a requested package beside its provider', [provides('b', 'z'), 'z'], 'b, z', 'b z'],
  [
    'the provider of the highest priority',
    [needs('a', 'v'), provides('b', 'v'), provides('c', 'v', { Priority: 'important' })],
    'a',
    'a c',
  ],
  [
    'only a versioned Provides for a versioned need',
    [needs('a', 'v (>= 2)'), provides('b=9', 'v'), provides('c', 'v (= 1)'), provides('d', 'v (= 2)')],
    'a',
    'a d',
  ],
  ['the sole provider of a requested name', [provides('b', 'v')], 'v', 'b'],
  ['no alternative that conflicts', [needs('a', 'b | c', { Conflicts: 'b' }), 'b', 'c'], 'a', 'a c'],
  [
    'no alternative that a later package breaks',
    [needs('a', 'b | c, d'), 'b', 'c', ['d', { Breaks: 'b (<< 2)' }]],
    'a',
    'a c d',
  ],
  ['packages whose Breaks name other versions', [needs('a', 'b', { Breaks: 'b (<< 1)' }), 'b'], 'a', 'a b'],
  ['a package that conflicts with what it provides', [provides('a', 'mta', { Conflicts: 'mta' })], 'a', 'a'],
  [
    'no notice of a conflict with another architecture',
    [needs('a', 'b:any', { Conflicts: 'b:i386' }), 'b'],
    'a',
    'a b',
  ],
  [
    'the newest across suites',
    { stable: [needs('a', 'b'), 'b=1.10'], security: ['b=1.9', 'b=1.10+u1'] },
    'a',
    'a b=1.10+u1',
  ],
  ['no backport unasked', { stable: ['a'], backports: ['a=2', 'b=2'] }, 'a, b', 'a b=2'],
  [
    'a backport on request, with what it needs',
    { stable: ['a', 'b'], backports: [needs('a=2', 'b (>= 2)'), 'b=2'] },
    'a/backports',
    'a=2 b=2',
  ],
  ['the version asked for', ['a', 'a=2', 'b', 'b=2', 'b=3'], 'a=1, b (<< 3)', 'a b=2'],
  [
    'another alternative sooner than an old version',
    [needs('a', 'b | c, d'), ['b', { Breaks: 'd (>= 2)' }], 'c', 'd', 'd=2'],
    'a',
    'a c d=2',
  ],
])('takes %s', (_name, suites, requests, expected) => expect(chosen(suites, requests)).toBe(expected));

test("adds Debian's Essential packages only when asked, and never a vendor's", () => {
  const suites = { stable: ['a', needs('e', 'f', { Essential: 'yes' }), 'f'], vendor: [['spy', { Essential: 'yes' }]] };
  expect([chosen(suites, 'a'), chosen(suites, 'a', true)]).toEqual(['a', 'a e f']);
});

test('reports a package that had to stay at an old version', () => {
  const suites = [needs('a', 'b (= 1)'), 'b', 'b=2'];
  expect(resolve(suites, 'a').heldBack).toEqual([{ name: 'b', version: '1', newest: '2' }]);
  expect(resolve(suites, 'a, b=1').heldBack).toEqual([]);
});

describe('explains', () => {
  test('the chain to what is missing', () => {
    expect(failure([needs('a', 'b'), needs('b=2', 'c (>= 5) | d'), 'c=4'], 'a')).toContain(
      'a 1 -> b 2 -> c (>= 5) | d\n  the suites have c only as 4\n  no suite has d',
    );
  });

  test('both sides of a conflict', () => {
    const mta = (name) => provides(name, 'mta', { Conflicts: 'mta' });
    expect(failure([needs('a', 'exim'), needs('b', 'postfix'), mta('exim'), mta('postfix')], 'a, b')).toContain(
      'b 1 -> postfix\n  postfix 1 conflicts with mta; exim 1 is needed through a 1',
    );
  });

  test.each([
    ['pyhton3', /UNKNOWN_PACKAGE.*"pyhton3".*\nDid you mean python3\?/],
    ['libssl', /Did you mean libssl3t64\?/],
    ['awk', /VIRTUAL_PACKAGE.*\nName one of gawk, mawk/],
    ['python3=9', /UNKNOWN_VERSION.*\nThere is 1 in stable/],
    ['python3/sid', /UNKNOWN_VERSION/],
    ['python3 gawk', /BAD_RELATION/],
    ['gawk | mawk', /must name one package/],
  ])('the request %s', (request, message) => {
    expect(failure(['python3', 'libssl3t64', provides('mawk', 'awk'), provides('gawk', 'awk')], request)).toMatch(
      message,
    );
  });
});

test('does not try every combination of choices that have no part in a dead end', () => {
  const pairs = Array.from({ length: 60 }, (_, n) => [`x${n}`, `y${n}`]);
  const root = needs('a', `${pairs.map((pair) => pair.join(' | ')).join(', ')}, gone`);
  expect(failure([root, ...pairs.flat()], 'a')).toContain('no suite has gone');
});

test('gives up on a puzzle that has too many steps', () => {
  const holes = Array.from({ length: 11 }, (_, n) => n);
  const pigeons = [...holes, 11].map((n) => `p${n}`);
  const seats = pigeons.flatMap((pigeon) =>
    holes.map((hole) => provides(`${pigeon}h${hole}`, `${pigeon}, h${hole}`, { Conflicts: `h${hole}` })),
  );
  expect(failure([needs('a', pigeons.join(', ')), ...seats], 'a')).toContain('TOO_COMPLEX');
});

test('follows a chain of thousands of packages', () => {
  const chain = Array.from({ length: 9000 }, (_, n) => needs(`p${n}`, `p${(n + 1) % 9000}`));
  expect(resolve(chain, 'p0').packages).toHaveLength(9000);
});

test('finds a valid set exactly when a search of all sets does', () => {
  const name = fc.constantFrom('a', 'b', 'c', 'd', 'e', 'v');
  const relation = fc.tuple(name, fc.constantFrom('', '', ' (>= 2)', ' (<< 2)')).map((parts) => parts.join(''));
  const list = (item, separator, minLength, maxLength) =>
    fc.array(item, { minLength, maxLength }).map((items) => items.join(separator));
  const fields = fc.record({
    Depends: list(list(relation, ' | ', 1, 3), ', ', 0, 3),
    Conflicts: list(relation, ', ', 0, 1),
    Provides: fc.constantFrom('', '', 'v', 'v (= 2)', 'e'),
  });
  const labels = ['a', 'a=2', 'b', 'b=2', 'c', 'c=2', 'd', 'e'];
  const isValid = (set) =>
    set.some((one) => one.name === 'a') &&
    set.every((one) => {
      const clashes = (other) =>
        other !== one && (other.name === one.name || one.conflicts.some((rule) => satisfies(other, rule)));
      return (
        !set.some(clashes) &&
        one.depends.every((group) => group.some((rule) => set.some((other) => satisfies(other, rule))))
      );
    });
  const outcomes = new Set();
  const property = fc.property(fc.tuple(...labels.map(() => fields)), (drawn) => {
    const suites = labels.map((label, index) => [label, drawn[index]]);
    const catalog = catalogOf({ stable: suites.map(entry) });
    const all = [...catalog.names()].flatMap((one) => catalog.versionsOf(one));
    const exists = Array.from({ length: 256 }, (_, bits) => all.filter((_one, index) => bits & (1 << index))).some(
      isValid,
    );
    const outcome = failure(suites, 'a');
    outcomes.add(exists);
    return exists ? isValid(outcome.packages) : outcome.startsWith('UNSATISFIABLE');
  });
  fc.assert(property, fuzzOptions(500));
  expect(outcomes.size).toBe(2);
});
