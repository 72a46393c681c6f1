// Needs diffoci on PATH: `sandseal inventory sync diffoci` fetches it.
import { describe, expect, test } from 'vitest';
import { findProgram } from '../../src/io/subprocess.ts';
import { file, imageOf, symlink } from '../diff/pairs.js';
import { sandseal } from '../support/cli.js';

const layer = [file('a'), file('b'), symlink('l', 'a')];
const withFirst = (fields) => [[[{ ...layer[0], ...fields }, ...layer.slice(1)]]];
const VARIANTS = {
  same: [[layer]],
  content: withFirst({ content: 'other' }),
  owner: withFirst({ uid: 1000 }),
  'owner name': withFirst({ userName: 'root' }),
  mode: withFirst({ mode: 0o755 }),
  'redundant mode bits': withFirst({ mode: 0o100644 }),
  xattr: withFirst({ xattrs: new Map([['user.x', '1']]) }),
  time: withFirst({ mtime: 1 }),
  spelling: withFirst({ path: './a' }),
  link: [[[...layer.slice(0, 2), symlink('l', 'b')]]],
  order: [[layer.toReversed()]],
  split: [[layer.slice(0, 1), layer.slice(1)]],
  compression: [[layer], { packing: 'weak gzip' }],
  history: [[layer], { config: { history: [{ created_by: 'x' }] } }],
  label: [[layer], { config: { config: { Labels: { a: 'b' } } } }],
  annotation: [[layer], { annotations: { a: 'b' } }],
};

describe.skipIf(!findProgram('diffoci', {}))('the real diffoci gives our exit codes', () => {
  test.each(Object.keys(VARIANTS))('%s', async (variant) => {
    const images = [await imageOf([layer]), await imageOf(...VARIANTS[variant])].map(({ reference }) => reference);
    for (const flags of [[], ['--ignore-timestamps', '--ignore-image-name'], ['--semantic']]) {
      const ours = await sandseal(['diff', ...images, ...flags]);
      const theirs = await sandseal(['diff', ...images, ...flags, '--with', 'diffoci']);
      expect(theirs.code, `${flags.join(' ')}\n${theirs.stderr}`).toBe(ours.code);
    }
  });
});
