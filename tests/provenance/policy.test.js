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
const unusable = (pattern) => ({ verdict: 'unusable', reason: expect.stringMatching(pattern) });

function ask(policy, statement, expected = {}) {
  const text = typeof statement === 'string' ? statement : JSON.stringify(statement);
  return judge(cue, { policy, statement: text, expected: JSON.stringify(expected) });
}

/** Puts the policy's fields, and the statement's, below `predicate`. */
function askOfPredicate(fields, predicate) {
  const packages = ['list', 'math', 'strings', 'encoding/json'].filter((path) =>
    fields.includes(`${path.split('/').at(-1)}.`),
  );
  const policy = `${packages.map((path) => `import "${path}"\n`).join('')}predicate: {\n${fields}\n}`;
  return ask(policy, `{"predicate": ${typeof predicate === 'string' ? predicate : JSON.stringify(predicate)}}`);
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
  ['a: int', '{"a"\n:\n1\n,"b":"\\ufeff\\ud83d\\ude00\\/"}', '{"a": 1.0}', 'conflicting'],
  ['a: 9007199254740992', '{"a": 9007199254740992}', '{"a": 9007199254740993}', 'conflicting'],
  ['[=~"^a"]: 1', { a: 1, b: 2 }, { ab: 2 }, 'ab: conflicting'],
  ['#keys: {start: "^a"}, b: [=~#keys.start]: 1', { b: { a: 1 } }, { b: { a: 2 } }, 'b.a: conflicting'],
  ['#keys: =~"^a" | "c", b: [#keys]: 1', { b: { a: 1 } }, { b: { c: 2 } }, 'b.c: conflicting'],
  ['[or(["a", "b"])]: 1', { a: 1, c: 2 }, { b: 2 }, 'b: conflicting'],
  ['[strings.HasPrefix("a" + "b")]: 1', { ab: 1, a: 2 }, { abc: 2 }, 'abc: conflicting'],
  ['a: and([int, >1])', { a: 2 }, { a: 1 }, 'out of bound'],
  ['X="a-b": int, c: >X', { 'a-b': 1, c: 2 }, { 'a-b': 1, c: 1 }, 'out of bound'],
  ['a: *#expected.ref | "x"', { a: 'x' }, { a: 'y' }, 'a'],
  ['a?: =~"^(?:x)?:$"', { a: 'x:' }, { a: 'x' }, 'out of bound'],
  ['number: int, len: number * 2, b: [=~"a"]: 1', { number: 1, len: 2, b: {} }, { number: 1, len: 3, b: {} }, 'len'],
  ['a: _, if list.Contains([1, 2], a) {b: 1}', { a: 3 }, { a: 2 }, 'b is missing'],
  ['a?: _, if a != _|_ {a: b: 1}', {}, { a: {} }, 'a.b is missing'],
  ['a: x: 1', { a: { x: 1 } }, '{"a": {"x": 1}, "a": {}}', 'a.x is missing'],
])('%s', (policy, good, bad, reason) => {
  expect(askOfPredicate(policy, good)).toEqual(PASSED);
  expect(askOfPredicate(policy, bad)).toEqual(failed(reason));
});

const DEADLINE = 'import "time"\nlimit: time.Parse(time.RFC3339, "2049-01-01T00:00:00Z")\npredicate: end: <limit';

test.each([
  ['"_type": "t"', { _type: 't' }, {}, '_type is missing'],
  [
    '// hi\npackage p\nimport (\n"list" // (\ns "strings"\n)\npredicate: list.MinItems(1) & [...s.MinRunes(2)] // end',
    { predicate: ['xy'] },
    { predicate: ['x'] },
    'predicate.0',
  ],
  [
    DEADLINE,
    { predicate: { end: '2026-01-01T00:00:00Z' } },
    { predicate: { end: '2050-01-01T00:00:00Z' } },
    'out of bound',
  ],
  [DEADLINE, { predicate: { end: '2026-01-01T00:00:00Z' } }, { predicate: {} }, 'predicate.end is missing'],
  [
    'predicate: _\nif predicate.a != _|_ if predicate.a > 1 {predicate: b: 1}',
    { predicate: { a: 1 } },
    { predicate: { a: 2 } },
    'predicate.b',
  ],
])('the whole file %j', (policy, good, bad, reason) => {
  expect(ask(policy, good)).toEqual(PASSED);
  expect(ask(policy, bad)).toEqual(failed(reason));
});

test("a statement cannot set a policy's helper field", () => {
  const policy = 'limit: *5 | int\npredicate: <limit';
  expect(ask(policy, { predicate: 4 })).toEqual(PASSED);
  expect(ask(policy, { predicate: 9, limit: 10 }).verdict).not.toBe('passed');
});

test.each([
  ['', /requires nothing/],
  ['#Doc: {a: 1}', /requires nothing/],
  ['predicate!: {}', /write `field:`/],
  ['predicate: matchN(1, [{}])', /"matchN" not found/],
  ['predicate: {', /expected/],
  ['predicate: {} }\n{', /braces/],
  ['import "example.com/x"\npredicate: x.y', /example\.com/],
  ['predicate: {}, _type: "t"', /in quotes/],
  ['predicate: {}, buildType: "x"', /buildType is not a field of a statement.*below predicate/],
  ['source: predicate.a, predicate: b?: source', /write `let source = /],
  ['word: =~"^a", predicate: b?: word', /word is neither.*write `let word = /],
  ['predicate: _\nif predicate.a == {} {predicate: b: 1}', /before it meets a statement.*ask whether/],
])('the whole file %j is not evaluated', (policy, reason) => {
  expect(ask(policy, { predicate: { a: {} } })).toEqual(unusable(reason));
});

test.each([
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
  ['a: {}, c?: json.Validate({b: 1})', /Validate fills/],
  ['a: {}, c?: string @tag(c)', /@tag/],
  ['a: {} | strings.Absent("x")', /has no strings\.Absent/],
  ['a: {}, if len(a) == _|_ {b: 1}', /compare only a field's path/],
  ['a: {}, _x: string, if _x != _|_ {b: 1}', /compare only a field's path/],
  ['a: {for k, _ in a {(k): 1}}', /inside itself/],
  ['a?: _, if a == _|_ {a: 1}', /constrains that same field/],
  ['a: {}, b?: [1] + [2]', /list\.Concat/],
  ['a: {}, b?: {c: [1]}.c[0:]', /list\.Slice/],
  ['a: {}, b?: {[_]: 1, [...]}', /pattern to a list/],
])('%j is not evaluated', (policy, reason) => {
  expect(askOfPredicate(policy, { a: {} })).toEqual(unusable(reason));
});

// CUE 0.4.3 by itself passes each of these.
test.each([
  ['#keys: string, b: [=~#keys]: 0', /pattern `\[=~#keys\]` would be ignored/],
  ['b: [=~#expected.ref]: 0', /`#expected.ref` is not one valid regular expression/],
  ['#keys: {}, b: [#keys.absent]: 0', /is not one string/],
  ['#start: string, #keys: =~"^\\(#start)", b: [#keys]: 0', /would be ignored/],
  ['b: [strings.HasPrefix(#expected.ref)]: 0', /would be ignored/],
  ['b: [or([#expected.ref])]: 0', /not a list of strings/],
  ['a: and([#expected.ref])', /undefined field: ref/],
  ['a: _, b: _, l: _, if l == _same {a: 0}, _same: [1]', /conflicting values/],
  ['a: _, if !list.Contains([#expected.ref], "x") {a: 1}', /undefined field: ref/],
  ['a: *(strings.ToLower(#expected.ref)) | 1', /default that cannot be evaluated/],
  ['_word: string, _broken: _word + "s", a: 1', /cannot be evaluated/],
  ['l: _, b: _, if len(l + l) == 2 {a: 1}', /cosign/],
  ['a: 1, real: float', /not as cosign reads/],
  ['a: math.MultipleOf(2)', /math.MultipleOf does not work/],
])('%j does not drop out', (policy, reason) => {
  expect(askOfPredicate(policy, '{"a": 1, "b": {"c": 1}, "l": [1], "real": 1.0}')).toEqual(unusable(reason));
});

test('items that differ only in the order of their keys are not unique', () => {
  const policy = 'a: list.UniqueItems()';
  expect(askOfPredicate(policy, '{"a": [{"x": 1, "y": 2}, {"y": 1, "x": 2}]}')).toEqual(PASSED);
  expect(askOfPredicate(policy, '{"a": [{"x": 1, "y": 2}, {"y": 2, "x": 1}]}').verdict).not.toBe('passed');
});

test('any JSON value survives the way through CUE', () => {
  const property = fc.property(fc.tuple(fc.jsonValue({ maxDepth: 3 }), fc.string({ unit: 'binary' })), (a) => {
    expect(askOfPredicate('a: _', { a })).toEqual(PASSED);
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
    'import "list"\nlet n = list.Range(0, 2000, 1)\npredicate: len([for x in n for y in n for z in n if z < 0 {1}])';

  test('a verdict becomes an exit code', async () => {
    await enforce('predicate: 1', '{"predicate": 1}');
    await expect(enforce('predicate: 1', '{}')).rejects.toMatchObject({
      exitCode: 1,
      message: 'it fails p.cue: predicate is missing',
    });
  });

  // CUE 0.4.3 crashes on some of these and ignores others.
  test.each(['predicate: [=~"("]: 0', 'predicate: close({a: _, [=~{keys: "(?<newer>.)"}.keys]: 0}) & {a: _}'])(
    'a pattern that it cannot read is refused: %s',
    (policy) => expect(enforce(policy, '{"predicate": {"a": 1}}')).rejects.toMatchObject({ code: 'BAD_POLICY' }),
  );

  test.concurrent('a policy that never ends is refused', () =>
    expect(enforce(ENDLESS, '{"predicate": 0}')).rejects.toMatchObject({ exitCode: 2, code: 'BAD_POLICY' }));

  test.concurrent('an abort ends it', () =>
    expect(enforce(ENDLESS, '{}', { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
      name: 'TimeoutError',
    }));
});

test.each(windowsVariants('// a policy\npredicate: 1\n'))(
  'a policy saved with %s reads the same',
  async (_name, bytes) => {
    expect(ask((await readPolicy(join(tempDir({ p: bytes }), 'p'))).source, { predicate: 1 })).toEqual(PASSED);
  },
);
