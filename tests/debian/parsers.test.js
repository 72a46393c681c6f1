import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseControl, parseParagraph } from '../../src/debian/control.ts';
import { fillDate, formatDate, parseDate, timestampOf } from '../../src/debian/dates.ts';
import { debianArchitecture } from '../../src/debian/indexes.ts';
import { PackageIndex } from '../../src/debian/package-index.ts';
import { formatRelations, parseRelations } from '../../src/debian/relations.ts';
import { compareVersions } from '../../src/debian/version.ts';
import { paragraphOf } from '../support/apt-archive.js';
import { assertOnlyTypedErrors, fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { entryOf, versions } from './catalog.js';

describe('control files', () => {
  test('have paragraphs, continuation lines and names of any case', () => {
    const [first, second] = parseControl('# note\nA: 1\r\nlong:\n x\n .\n\ty\n \n\nB:2: 3', 'f');
    expect([first.get('a'), first.get('LONG'), first.get('B'), second.get('b')]).toEqual([
      '1',
      '\n x\n .\n\ty',
      undefined,
      '2: 3',
    ]);
  });

  test.each([
    ['A: 1\nno colon', /line 2, is not a field/],
    [' A: 1', /line 1, is not a field/],
    ['A: 1\na: 2', /repeats the field a/],
    ['A: 1\n\nB: 2', /exactly one paragraph/],
  ])('refuse %j', (text, message) => expect(() => parseParagraph(text, 'f')).toThrow(message));

  test('give back the fields that were written', () => {
    const fields = fc.dictionary(
      fc.stringMatching(/^[a-z][a-z-]{0,9}$/),
      fc.stringMatching(/^[!-~]([ -~]{0,20}[!-~])?$/),
      { minKeys: 1 },
    );
    const property = fc.property(fields, (written) => {
      const read = parseParagraph(paragraphOf(written), 'f');
      for (const [name, value] of Object.entries(written)) expect(read.get(name)).toBe(value);
    });
    fc.assert(property, fuzzOptions(100));
  });
});

describe('versions', () => {
  test('sort as dpkg sorts them', () => {
    const ascending =
      `1.0~~ 1.0~~a 1.0~ 1.0~rc1 1.0 1.0-1~bpo1 1.0-1 1.0-1+b1 1.0-1+deb13u1 1.0-1.1 1.0-2 1.0-10 1.0a 1.0+dfsg
      1.0-1-1 1.0.1 1.9 1.10 1.99999999999999999998 1.99999999999999999999 1:0.1 2:0 10:0`.split(/\s+/);
    for (const [i, a] of ascending.entries()) {
      expect(ascending.map((b) => compareVersions(a, b))).toEqual(ascending.map((_b, j) => Math.sign(i - j)));
    }
    expect(['0:1.0', '1.00', '1.0-0', '01.0'].map((same) => compareVersions('1.0', same))).toEqual([0, 0, 0, 0]);
  });

  test('form a total order', () => {
    const property = fc.property(versions, versions, versions, (...three) => {
      const [a, b, c] = three.sort(compareVersions);
      return compareVersions(a, c) <= 0 && compareVersions(a, b) + compareVersions(b, a) === 0;
    });
    fc.assert(property, fuzzOptions());
  });
});

describe('relations', () => {
  test('keep an architecture only when it is foreign', () => {
    const groups = parseRelations('a:any(>=1:2~b) |\n b:amd64, c:i386 ( << 3 ),', 'amd64', 'f');
    expect(groups.map(formatRelations)).toEqual(['a (>= 1:2~b) | b', 'c:i386 (<< 3)']);
    expect(() => parseRelations('a (~ 1)', 'amd64', 'f')).toThrow(/"a \(~ 1\)" does not name a package/);
  });

  test('read what they print', () => {
    const relation = fc.record({
      name: fc.stringMatching(/^[a-z0-9][a-z0-9+.-]{0,8}$/),
      operator: fc.constantFrom('<<', '=', '>='),
      version: versions,
    });
    const property = fc.property(fc.array(relation, { minLength: 1 }), (group) => {
      expect(parseRelations(formatRelations(group), 'amd64', 'f')).toEqual([group]);
    });
    fc.assert(property, fuzzOptions(100));
  });
});

describe('a Packages file', () => {
  const indexOf = (text) =>
    new PackageIndex(Buffer.from(text), { archive: 'debian', suite: 's', priority: 500, architecture: 'amd64' });
  const text = [
    entryOf({
      name: 'a',
      Source: 'src (2:0.9)',
      Essential: 'yes',
      Description: 'x\n Package: fake',
      Depends: 'b (>= 1) | c',
    }),
    `Provides: first,\n second (= 2)\n${entryOf({ name: 'b' })}`,
    entryOf({ name: 'c', Architecture: 'arm64' }),
  ].join('\n');

  test('is searched by name, by provided name and for Essential', () => {
    const index = indexOf(text.trimEnd());
    expect(index.named('a')).toMatchObject([{ source: 'src', sourceVersion: '2:0.9' }]);
    expect([index.named('fake'), index.named('c'), index.providing('sec')]).toEqual([[], [], []]);
    expect([index.providing('second'), index.essential()]).toMatchObject([[{ name: 'b' }], [{ name: 'a' }]]);
  });

  test.each([
    [{ Filename: '../../x.deb' }, /bad Filename/],
    [{ Filename: '/x.deb' }, /bad Filename/],
    [{ SHA256: undefined }, /no SHA256/],
    [{ SHA256: '../x' }, /bad SHA256/],
    [{ Size: '-1' }, /bad Size/],
  ])('refuses an entry with %j', (fields, message) => {
    expect(() => indexOf(entryOf({ name: 'a', ...fields })).named('a')).toThrow(message);
  });

  test('fails only with typed errors when damaged', () =>
    assertOnlyTypedErrors(mutationsOf(Buffer.from(text)), (bytes) => {
      const index = indexOf(bytes);
      return [[...index.names()].map((name) => index.named(name)), index.providing('first'), index.essential()];
    }));
});

describe('dates', () => {
  test.each(['2025-03-01', '20250301', '20250301T000000Z', '2025-03-01 00:00', '2025-03-01T02:00:00.5+02:00'])(
    'read %s',
    (text) => {
      expect(parseDate(text)).toBe('2025-03-01T00:00:00Z');
    },
  );

  test.each(['yesterday', '2025-02-30', '2025-13-01', '01/03/2025', '2025-03-01T24:00:00Z', ''])(
    'refuse %j',
    (text) => {
      expect(() => parseDate(text)).toThrow(/is not a date/);
    },
  );

  test("survive the snapshot service's spelling", async () => {
    const dates = fc.nat(4_000_000).map((thousands) => formatDate(thousands * 1_001_000));
    fc.assert(
      fc.property(dates, (date) => parseDate(timestampOf(date)) === date),
      fuzzOptions(),
    );
    await assertOnlyTypedErrors(mutationsOf(Buffer.from('2025-03-01T02:00:00+02:00')), (bytes) =>
      parseDate(String(bytes)),
    );
  });

  test('fill holes', () => {
    expect(fillDate('{date}/{timestamp}/{year}-{month}-{day}', '2025-03-01T02:03:04Z')).toBe(
      '20250301/20250301T020304Z/2025-03-01',
    );
    expect(() => fillDate('{when}', '2025-03-01T00:00:00Z')).toThrow(/unknown hole \{when\}/);
  });
});

test("platforms get Debian's names", () => {
  const platforms = ['linux/arm64/v8', 'linux/arm/v7', 'linux/arm/v5', 'linux/386', 'linux/ppc64le'];
  expect(platforms.map(debianArchitecture)).toEqual(['arm64', 'armhf', 'armel', 'i386', 'ppc64el']);
  expect(() => debianArchitecture('darwin/arm64')).toThrow(/no packages for darwin/);
});
