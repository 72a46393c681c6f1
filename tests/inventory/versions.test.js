import fc from 'fast-check';
import semver from 'semver';
import { expect, test } from 'vitest';
import { fnmatch } from '../../src/inventory/archive/fnmatch.ts';
import { parseAsset } from '../../src/inventory/config/asset.ts';
import { pickRelease } from '../../src/inventory/releases/pick-release.ts';
import { parseRequirement } from '../../src/inventory/releases/requirement.ts';
import { parseTag } from '../../src/inventory/releases/tag.ts';
import { fuzzOptions } from '../support/fuzz.js';
import { TOOL } from './project.js';

/** Newest first. A tag may end in `!` for a prerelease, `?` for a draft, or `#` for a release without the file. */
function pick(version, tags, more) {
  const releases = tags.split(' ').map((tag) => ({
    tag_name: tag.replace(/[!?#]$/, ''),
    prerelease: tag.endsWith('!'),
    draft: tag.endsWith('?'),
    assets: tag.endsWith('#') ? [] : [{ name: 'tool' }],
  }));
  return pickRelease(parseAsset('tool', { ...TOOL, version, ...more }, 'test'), { releases });
}

const PLAIN = 'v1.2.5 v2.0.0 v1.10.0 v1.9.0 v1.2 v0.9.0';

test.each([
  ['>=1.0.1', PLAIN, 'v2.0.0'],
  ['>= 1.0.1, < 2', PLAIN, 'v1.10.0'],
  ['==1.9.0', PLAIN, 'v1.9.0'],
  ['1.9.0', PLAIN, 'v1.9.0'],
  ['==1.2', PLAIN, 'v1.2'],
  ['==1.2.0', PLAIN, 'v1.2'],
  ['==1.2.*', PLAIN, 'v1.2.5'],
  ['1.2', PLAIN, 'v1.2.5'],
  ['v1.2', PLAIN, 'v1.2'],
  ['!=2.0.0', PLAIN, 'v1.10.0'],
  ['^1.2 !=1.10.0', PLAIN, 'v1.9.0'],
  ['!=2.x', PLAIN, 'v1.10.0'],
  ['<=1.9.0', PLAIN, 'v1.9.0'],
  ['<1.2.0', PLAIN, 'v0.9.0'],
  ['~1.2.0', PLAIN, 'v1.2.5'],
  ['0.x || 1.9.x', PLAIN, 'v1.9.0'],
  ['1.0.0 - 1.9.5', PLAIN, 'v1.9.0'],
  ['*', PLAIN, 'v2.0.0'],
  ['>=1', 'v3.0.0? v2.0.0! v1.5.0-rc.1 v1.4.0rc1 v1.0.0', 'v1.0.0'],
  ['<3.0.0', 'v2.6.1-fpf v2.6.0', 'v2.6.1-fpf'],
  ['==2.0.0-rc.1', 'v2.0.0-rc.2! v2.0.0-rc.1!', 'v2.0.0-rc.1'],
  ['>=2.0.0-rc.1', 'v3.0.0-rc.1! v2.0.0-rc.10! v2.0.0-rc.9!', 'v2.0.0-rc.10'],
  ['>=1.0.0', 'cli-v1.2.0 cli-v1.10.0 sdk-v3.0.0#', 'cli-v1.10.0'],
  ['>=1.0.0', 'v1.0.0 cli-v1.2.0', 'cli-v1.2.0'],
  ['*', 'tool-2.0# tool-1.9 v1.0', 'tool-2.0'],
  ['*', 'v3.0.0# cli-v1.2.0 v1.0.0', 'cli-v1.2.0'],
  ['>=1.0.0', 'tools/k9s/v1.2.0 tools/k9s/v1.3.0', 'tools/k9s/v1.3.0'],
  ['>=1.6', 'jq-1.7.1 jq-1.7rc1 jq-1.6', 'jq-1.7.1'],
  ['>=1', 'v1.0.0 20240105 build-77 nightly-2.0.0 latest', 'v1.0.0'],
  ['>=20240101', '20240105 20240301', '20240301'],
  ['>=2024.1', '2024.01.05 2024.10.01', '2024.10.01'],
  ['>=1', 'v1.2.3.9 v1.2.3.10', 'v1.2.3.10'],
  ['nightly', 'v1.0.0 nightly!', 'nightly'],
  ['==cli-v1.2.0', 'cli-v1.3.0 cli-v1.2.0', 'cli-v1.2.0'],
  ['==2.4.1+fips1', 'v2.4.1+fips2 v2.4.1+fips1 v2.4.1', 'v2.4.1+fips1'],
  ['2.4.1+fips1', 'v2.4.1+fips2 v2.4.1+fips1', 'v2.4.1+fips1'],
  ['==2.4.1', 'v2.4.1+fips1 v2.4.1-1 v2.4.1', 'v2.4.1'],
  ['==1.2.0', 'v1.2 v1.2.0', 'v1.2.0'],
  ['==1.2', 'v1.2.0 v1.2', 'v1.2'],
  ['==3.5', 'v3.5a v3.5', 'v3.5'],
  ['3.5a', 'v3.5b v3.5a v3.5', 'v3.5a'],
  ['==8.9.1', 'curl-8_10_1 curl-8_9_1', 'curl-8_9_1'],
  ['8_9_1', 'curl-8_10_1 curl-8_9_1', 'curl-8_9_1'],
  ['==1.2.3.4', 'v1.2.3.5 v1.2.3.4', 'v1.2.3.4'],
  ['@acme/cli@1.0.0', '@acme/cli@1.1.0 @acme/cli@1.0.0', '@acme/cli@1.0.0'],
  ['*', 'curl-8_9_1 curl-8_11_0 curl-8_10_0', 'curl-8_11_0'],
  ['*', '8_9_1 8_10_0', '8_10_0'],
  ['*', 'R_2_7_0 R_2_6_4', 'R_2_7_0'],
  ['*', 'V_9_9_P1 V_10_0_P1 V_10_0_P2', 'V_10_0_P2'],
  ['*', 'REL_17_BETA1 REL_16_4', 'REL_16_4'],
  ['*', 'tool-1-9-0 tool-1-10-0', 'tool-1-10-0'],
  ['*', 'RELEASE.2025-01-02T03-04-05Z RELEASE.2024-12-18T13-15-44Z', 'RELEASE.2025-01-02T03-04-05Z'],
  ['*', 'v1.2.3_1 v1.2.3', 'v1.2.3_1'],
  ['*', 'v1.2.3.4.5 v1.2.3.4', 'v1.2.3.4.5'],
  ['*', '3.5a 3.5 3.4', '3.5a'],
  ['*', '1.0 1.0b', '1.0'],
  ['*', 'OpenSSL_1_0_2za OpenSSL_1_0_2z OpenSSL_1_0_2', 'OpenSSL_1_0_2za'],
  ['*', '2024b 2024a 2023d', '2024b'],
  ['*', '1.0.post1 1.0', '1.0.post1'],
  ['*', 'v1.0.0-10 v1.0.0-9 v1.0.0', 'v1.0.0-10'],
  ['*', 'v1.0.0-hotfix v1.0.0', 'v1.0.0-hotfix'],
  ['*', 'v1.0.0-musl v1.0.0', 'v1.0.0'],
  ['*', 'v2.0.0-M1 v1.0.0', 'v1.0.0'],
  ['*', 'v5.0.0-b.1 v4.0.0-devel 3.0.0.CR1 v2.0.0-milestone-1 v1.0.0', 'v1.0.0'],
  ['*', 'cli-nightly-3.0.0 beta-2.0.0 cli-1.0.0', 'cli-1.0.0'],
  ['*', 'libsrc-2.0.0 libsrc-1.0.0', 'libsrc-2.0.0'],
  ['*', 'v1.30.2+k3s9 v1.30.2+k3s10', 'v1.30.2+k3s10'],
  ['*', 'v1.0.0+musl v1.0.0+fips1#', 'v1.0.0+musl'],
  ['*', 'latest 20240105# nightly-20240105 v1.0.0', 'v1.0.0'],
  ['<2', '20240105 v1.0.0', 'v1.0.0'],
  ['>=20240101', '20240105 v1.0.0', '20240105'],
  ['>=3.5a', '3.5a 3.5', '3.5a'],
  ['<3.5a', '3.5a 3.5', '3.5'],
  ['>=3.5.0', '3.5a 3.4', '3.5a'],
  ['^8.9', 'curl-9_0_0 curl-8_10_0 curl-8_9_1', 'curl-8_10_0'],
  ['<8_10_0', 'curl-8_10_0 curl-8_9_1', 'curl-8_9_1'],
  ['<=1.30.2', 'v1.30.3+k3s1 v1.30.2+k3s1', 'v1.30.2+k3s1'],
  ['!=1.30.3', 'v1.30.3+k3s1 v1.30.2+k3s1', 'v1.30.2+k3s1'],
])('%s among %s is %s', (version, tags, wanted) => {
  expect(pick(version, tags).tag).toBe(wanted);
});

test.each([
  ['*', 'v1.0.0+musl v1.0.0+fips1', /several builds/, /tag_suffix = "\+fips"/],
  ['*', 'v1.0.0+fips1 v1.0.0', /several builds/, /"" for the plain one/],
  ['*', 'v1.0.0-gnu v1.0.0-musl', /several builds/, /tag_suffix = "-gnu"/],
  ['*', '20240105 v1.0.0', /v1.0.0 or the later 20240105/, /upper end/],
  ['>=1', 'v1.0.0 2019.10.1', /2019.10.1 or the later v1.0.0/, /upper end/],
  ['*', '1.1 1.05', /1.05 or the later 1.1/, /upper end/],
  ['*', 'tool-v1.0.0 2019.10.1', /2019.10.1 or the later tool-v1.0.0/, /upper end/],
  ['*', '2025-01-05 20240105', /20240105 or the later 2025-01-05/, /upper end/],
  ['*', '20250102 202412311200', /202412311200 or the later 20250102/, /upper end/],
  ['*', '01.02.2025 31.12.2024', /31.12.2024 or the later 01.02.2025/, /upper end/],
  ['*', '1,5 v1.0.0', /the later 1,5/, /whole tag/],
  ['==2.4.1', 'v2.4.1+fips1', /no release .* v2.4.1\+fips1/, /Change/],
  ['==2.4.1+fips3', 'v2.4.1+fips1 v2.4.1', /no release/, /Change/],
])('%s among %s is refused with the cure', (version, tags, message, hint) => {
  const error = { kind: 'invalid', message: expect.stringMatching(message), hint: expect.stringMatching(hint) };
  expect(() => pick(version, tags)).toThrow(expect.objectContaining(error));
});

test('a suffix or a prefix settles an unclear order', () => {
  const tags = 'v1.0.0+musl v1.0.0+fips2 v1.0.0+fips1 v1.0.0';
  expect(pick('*', tags, { tag_suffix: '+fips' }).tag).toBe('v1.0.0+fips2');
  expect(pick('*', tags, { tag_suffix: '' }).tag).toBe('v1.0.0');
  expect(pick('*', '20240105 v1.0.0', { tag_prefix: 'v' }).tag).toBe('v1.0.0');
  expect(pick('*', 'build-78 v1.0.0', { tag_prefix: 'build-' }).tag).toBe('build-78');
});

test('an exact pin gives its very tag, whatever stands beside it', () => {
  const part = (...choices) => fc.constantFrom(...choices);
  const version = fc
    .tuple(part('1.2', '1.2.0', '1.02', '1_2', '1.2.0.0'), part('', 'a', '-1', '-rc.1', '-x'), part('', '+b1', '+b2'))
    .map((parts) => parts.join(''));
  const holds = (versions) =>
    versions.every((text) => pick(`==${text}`, versions.map((each) => `v${each}`).join(' ')).tag === `v${text}`);
  fc.assert(fc.property(fc.uniqueArray(version, { minLength: 1, maxLength: 8 }), holds), fuzzOptions(300));
});

test('prereleases, drafts and a product are there for the asking', () => {
  const tags = 'v3.0.0? v2.0.0-rc.1! v1.0.0 cli-v0.5.0';
  expect(pick('*', tags, { prerelease: true }).tag).toBe('v2.0.0-rc.1');
  expect(pick('*', tags, { draft: true }).tag).toBe('v3.0.0');
  expect(pick('*', tags, { tag_prefix: 'cli-' })).toMatchObject({ tag: 'cli-v0.5.0', version: '0.5.0' });
  expect(() => pick('v3.0.0', tags)).toThrow(/no release/);
});

test('a source archive does not tell products apart, so the config must', () => {
  const source = { platform: { all: '!tarball' } };
  expect(pick('*', 'v1.0.0 sdk-v3.0.0', source).tag).toBe('v1.0.0');
  expect(() => pick('*', 'cli-v1.0.0 sdk-v3.0.0', source)).toThrow(/several products: sdk-v3.0.0, cli-v1.0.0/);
});

test('ranges agree with npm', () => {
  const version = fc.tuple(fc.nat(2), fc.nat(2), fc.nat(2)).map((parts) => parts.join('.'));
  const partial = fc.tuple(version, fc.constantFrom(1, 3, 5)).map(([text, length]) => text.slice(0, length));
  const comparison = fc
    .tuple(fc.constantFrom('', '=', '^', '~', '<', '<=', '>', '>='), partial)
    .map((parts) => parts.join(''));
  const joined = (part, glue) => fc.array(part, { minLength: 1, maxLength: 2 }).map((parts) => parts.join(glue));
  const agrees = (range, text) =>
    parseRequirement(range).allows(parseTag(`v${text}`)) === semver.satisfies(text, range);
  fc.assert(fc.property(joined(joined(comparison, ' '), ' || '), version, agrees), fuzzOptions(1000));
});

test('no tag or range makes the parsers throw', () => {
  const text = fc.string({ unit: fc.constantFrom(...'v019.-+_ |<>=!^~x*,a/'), maxLength: 24 });
  const parse = (range, tag) => void (parseTag(tag) && parseRequirement(range)?.asksFor(parseTag(tag)));
  fc.assert(fc.property(text, text, parse), fuzzOptions(3000));
});

test.each([
  ['*/bin/*', 'a/b/bin/c/d', true],
  ['**/bin/*', 'bin/c', false],
  ['tool', 'a/tool', false],
  ['?', '😀', true],
  ['[!a-c]', 'b', false],
  ['[^a]', '^', true],
  ['[]a]', ']', true],
  ['[a-]', '-', true],
  ['[a', '[a', true],
  ['a.{b,c}', 'a.b', false],
  ['*', '.hidden', true],
  [`${'*a'.repeat(40)}b`, 'a'.repeat(200), false],
])('the glob %s on %s is %s', (glob, name, wanted) => {
  expect(fnmatch(glob)(name)).toBe(wanted);
});
