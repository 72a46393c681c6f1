import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatReference, normalizeName, parseReference } from '../../src/oci/reference.ts';
import { assertOnlyTypedErrors } from '../support/fuzz.js';

const digest = `sha256:${'a'.repeat(64)}`;

test.each([
  ['r.example/a/b', { kind: 'registry', host: 'r.example', repository: 'a/b' }],
  [`localhost:5000/a:v1@${digest}`, { kind: 'registry', host: 'localhost:5000', repository: 'a', tag: 'v1', digest }],
  ['[::1]:5000/a', { kind: 'registry', host: '[::1]:5000', repository: 'a' }],
  ['oci:some dir/a:b/out:v1', { kind: 'oci', path: 'some dir/a:b/out', tag: 'v1' }],
  [`oci:me@work/out@${digest}`, { kind: 'oci', path: 'me@work/out', digest }],
  ['oci:C:\\images\\out', { kind: 'oci', path: 'C:\\images\\out' }],
  ['oci-archive:a.tar', { kind: 'oci-archive', path: 'a.tar' }],
  ['docker-archive:a.tar', { kind: 'docker-archive', path: 'a.tar' }],
  ['podman://localhost/a:b', { kind: 'podman', name: 'localhost/a:b' }],
  ['docker://a', { kind: 'docker', name: 'a' }],
])('%s', (text, parsed) => {
  expect(parseReference(text)).toEqual(parsed);
  expect(formatReference(parsed)).toBe(text);
});

test.each([
  ['debian', /needs a registry host/],
  ['out/image', /needs a registry host/],
  ['./out', /not a host/],
  ['https://r.example/a', /without a scheme/],
  ['r.example/App', /lower-case/],
  ['r.example/a/../b', /lower-case/],
  ['r.example:99999/a', /not a host/],
  ['r.example/a:', /not a valid tag/],
  ['r.example/a@sha256:abc', /64 lower-case hex/],
  ['oci:', /path is empty/],
  ['podman://--help', /not an image name/],
  ['r.example/a\n', /control characters/],
  [`r.example/${'a'.repeat(300)}`, /longer than 255/],
  [`oci:${'a'.repeat(5000)}`, /longer than 4096/],
])('bad reference %#', (text, message) => {
  expect(() => parseReference(text)).toThrow(message);
});

test('names have one spelling', () => {
  expect(normalizeName('index.docker.io/debian:13')).toBe('docker.io/library/debian');
  expect(normalizeName('R.Example/a')).toBe('r.example/a');
});

test('any text is refused with a typed error, or survives printing and parsing', () => {
  const pieces = fc.constantFrom(
    'oci:',
    'podman://',
    'r.example',
    'localhost',
    '/',
    ':',
    '@',
    digest,
    'a',
    '5000',
    '..',
    '[',
    '\\',
  );
  const texts = fc.array(fc.oneof({ arbitrary: pieces, weight: 9 }, { arbitrary: fc.string(), weight: 1 }), {
    maxLength: 6,
  });
  return assertOnlyTypedErrors(
    texts,
    (parts) => {
      const parsed = parseReference(parts.join(''));
      expect(parseReference(formatReference(parsed))).toEqual(parsed);
    },
    3000,
  );
});
