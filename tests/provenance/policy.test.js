import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { init } from 'cue-wasm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { localProvenance } from '../../src/trust/sign/local-provenance.ts';
import { judge } from '../../src/trust/verify/policy/judge.ts';
import { enforcePolicy, readPolicy } from '../../src/trust/verify/policy/policy.ts';
import { claimsOf } from '../../src/trust/verify/provenance/claims.ts';
import { expectedClaims } from '../../src/trust/verify/provenance/expected.ts';
import { PROJECT } from '../support/cli.js';
import { tempDir, windowsVariants } from '../support/files.js';
import { fuzzOptions, mutationsOf } from '../support/fuzz.js';
import { CONSTRAINED, GENERATOR, realStatements, SOURCE, statementOf, withField } from '../support/statements.js';

const cue = await init();
const PASSED = { verdict: 'passed' };
const shipped = (version) => readFileSync(join(PROJECT, `policies/slsa-${version}.cue`), 'utf8');
const failed = (text) => ({ verdict: 'failed', reason: expect.stringContaining(text) });

function ask(policy, statement, expected = {}) {
  const text = typeof statement === 'string' ? statement : JSON.stringify(statement);
  return judge(cue, { policy, statement: text, expected: JSON.stringify(expected) });
}

describe('the shipped policies', () => {
  const made = ['v0.2', 'v1'].map((version) => [version, statementOf(version)]);

  test.each([...made, ...realStatements()])(
    '%s: a statement passes, and fails without any one constrained field',
    (version, statement) => {
      const { repository, workflow, ref, commit } = claimsOf(statement);
      for (const expected of [{ repository }, { repository, workflow, ref, commit }]) {
        expect(ask(shipped(version), statement, expected)).toEqual(PASSED);
        for (const path of ['predicateType', ...CONSTRAINED[version].map((field) => `predicate.${field}`)]) {
          expect(ask(shipped(version), withField(statement, path), expected)).toEqual(failed(`${path} is missing`));
        }
      }
    },
  );

  test.each(made)('%s: a wrong value, a missing predicate and missing flags all fail', (version, statement) => {
    for (const path of CONSTRAINED[version]) {
      for (const value of ['other', null]) {
        expect(ask(shipped(version), withField(statement, `predicate.${path}`, value), SOURCE)).toEqual(failed(path));
      }
    }
    expect(ask(shipped(version), withField(statement, 'predicate'), SOURCE)).toEqual(failed('predicate.'));
    expect(ask(shipped(version), statement).verdict).toBe('failed');
  });

  test.each(made)('%s: values match whole, and as data', (version, statement) => {
    const passes = (given, about = statement) =>
      ask(shipped(version), about, expectedClaims(given)).verdict === 'passed';
    expect(passes({ repository: 'acme/app', workflow: 'nightly.yml', ref: 'main' })).toBe(true);
    for (const repository of ['acme/app-fork', 'not-acme/app', 'acme/app/x']) {
      expect(
        passes(
          { repository: 'acme/app' },
          statementOf(version, { ...SOURCE, repository: `https://github.com/${repository}` }),
        ),
      ).toBe(false);
    }
    for (const repository of ['acme/ap', 'acme/a.p', '.*', 'acme/app" | _ //', 'x|acme/app', '\\(1)'])
      expect(passes({ repository })).toBe(false);
    for (const more of [
      { ref: 'mai' },
      { ref: 'refs/tags/main' },
      { workflow: 'ightly.yml' },
      { commit: SOURCE.commit.slice(0, 12) },
    ]) {
      expect(passes({ repository: 'acme/app', ...more })).toBe(false);
    }
  });

  test('only a release of the generator counts', () => {
    for (const builder of [GENERATOR.replace('tags/v2.1.0', 'heads/main'), `${GENERATOR}-rc.1`, `${GENERATOR}\n`]) {
      expect(ask(shipped('v0.2'), statementOf('v0.2', { ...SOURCE, builder }), SOURCE)).toEqual(failed('builder.id'));
    }
  });

  test('a local build passes', () => {
    expect(ask(shipped('v1'), { ...statementOf('v1'), predicate: localProvenance(SOURCE) }, SOURCE)).toEqual(PASSED);
  });
});

test.each([
  ['a: b: "x"', { a: { b: 'x', c: 1 } }, { a: {} }, 'a.b is missing'],
  ['a: b: string', { a: { b: 'x' } }, {}, 'a.b is missing'],
  ['a: *"x" | string', { a: 'y' }, {}, 'a is missing'],
  ['a: null', { a: null }, {}, 'a is missing'],
  ['a: [...int]', { a: [] }, {}, 'a is missing'],
  ['a: {}', { a: {} }, {}, 'a is missing'],
  ['constructor: {}', { constructor: {} }, {}, 'constructor is missing'],
  ['a: [...{u: "x"}]', { a: [{ u: 'x' }] }, { a: [{ u: 'x' }, {}] }, 'a.1.u is missing'],
  ['a: b?: 1', { a: {} }, { a: { b: 2 } }, 'a.b: conflicting'],
  ['a: {x: 1, y: 1} | {x: 2}', { a: { x: 2 } }, { a: { x: 1 } }, 'a.y is missing'],
  ['a: {}, if a.b > 1 {c: 1}', { a: { b: 0 } }, { a: {} }, 'undefined field: b'],
  ['a: int, b: a', { a: 1, b: 1 }, { b: 1 }, 'a is missing'],
  ['#Doc: {a: int, b: >a}\n#Doc', { a: 1, b: 2 }, { a: 1, b: 2, c: 3 }, 'not allowed: c'],
  ['_wanted: "x", a: _wanted', { a: 'x' }, {}, 'a is missing'],
  ['"_type": "t"', { _type: 't' }, {}, '_type is missing'],
  [
    '// hi\npackage p\nimport (\n"list" // (\ns "strings"\n)\na: list.MinItems(1) & [...s.MinRunes(2)] // end',
    { a: ['xy'] },
    { a: ['x'] },
    'a.0',
  ],
  ['a: int', '{"a"\n:\n1\n,"b":"\\ufeff\\ud83d\\ude00\\/"}', '{"a": 1.0}', 'conflicting'],
  ['a: 9007199254740993', '{"a": 9007199254740993}', '{"a": 9007199254740992}', 'conflicting'],
  ['a: x: 1', { a: { x: 1 } }, '{"a": {"x": 1}, "a": {}}', 'a.x is missing'],
])('%s', (policy, good, bad, reason) => {
  expect(ask(policy, good)).toEqual(PASSED);
  expect(ask(policy, bad)).toEqual(failed(reason));
});

test.each([
  ['', /requires nothing/],
  ['#Doc: {a: 1}', /requires nothing/],
  ['a!: {}', /write `field:`/],
  ['a: matchN(1, [{}])', /"matchN" not found/],
  ['a: {', /expected/],
  ['a: {} }\n{', /braces/],
  ['import "example.com/x"\na: x.y', /example\.com/],
  ['a: {}, _type: "t"', /in quotes/],
  ['a: {}, _check: a.b & "x"', /_check refers to a/],
  ['a: {}, #Check: a.b & "x"', /#Check refers to a/],
  ['a: {}, _check: {x: {a: 1}, y: a.b}', /_check refers to a/],
  ['a: {}, _check: [for a in a.b {a}]', /_check refers to a/],
  ['a: {}, let _x = a, _check: "\\(_x.b)" & "x"', /_check refers to _x/],
  ['X="a": {}, _check: X.b', /_check refers to X/],
  ['a: X={_check: X.b}', /_check refers to X/],
  ['#A: {b?: string, _check: b & "x"}, a: #A', /_check refers to b/],
  ['a: {}, if (a & {b: "x"}) == _|_ {_|_}', /unifies a/],
  ['a: {}, let filled = a & {b: "x"}, if filled.b != "x" {_|_}', /unifies a/],
  ['import "encoding/json"\na: {}, c?: json.Validate({b: 1})', /Validate fills/],
  ['a: {}, c?: string @tag(c)', /@tag/],
])('%j is not evaluated', (policy, reason) => {
  expect(ask(policy, { a: {} })).toEqual({ verdict: 'unusable', reason: expect.stringMatching(reason) });
});

test('any JSON value survives the way through CUE', () => {
  const property = fc.property(fc.tuple(fc.jsonValue({ maxDepth: 3 }), fc.string({ unit: 'binary' })), (a) => {
    expect(ask('a: _', { a })).toEqual(PASSED);
  });
  fc.assert(property, fuzzOptions(60));
});

test('no damaged policy passes an empty statement or crashes', () => {
  const property = fc.property(mutationsOf(Buffer.from(shipped('v0.2'))), (bytes) => {
    expect(ask(bytes.toString(), {}, SOURCE).verdict).not.toBe('passed');
  });
  fc.assert(property, fuzzOptions(60));
});

describe('in its worker', () => {
  const enforce = (source, statement, context = {}) =>
    enforcePolicy({ name: 'p.cue', source }, Buffer.from(statement), {}, context);
  const ENDLESS =
    'import "list"\nlet n = list.Range(0, 2000, 1)\na: len([for x in n for y in n for z in n if z < 0 {1}])';

  test('a verdict becomes an exit code', async () => {
    await enforce('a: 1', '{"a": 1}');
    await expect(enforce('a: 1', '{}')).rejects.toMatchObject({ exitCode: 1, message: 'it fails p.cue: a is missing' });
  });

  test.concurrent('a policy that never ends is refused', () =>
    expect(enforce(ENDLESS, '{"a": 0}')).rejects.toMatchObject({ exitCode: 2, code: 'BAD_POLICY' }));

  test.concurrent('an abort ends it', () =>
    expect(enforce(ENDLESS, '{}', { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
      name: 'TimeoutError',
    }));
});

test.each(windowsVariants('// a policy\na: 1\n'))('a policy saved with %s reads the same', async (_name, bytes) => {
  expect(ask((await readPolicy(join(tempDir({ p: bytes }), 'p'))).source, { a: 1 })).toEqual(PASSED);
});
