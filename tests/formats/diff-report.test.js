import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { formatDiff } from '../../src/diff/render/text.ts';
import { compare, dpkgFiles, file, imageOf } from '../diff/pairs.js';

const sample = JSON.parse(readFileSync(new URL('samples/diff-report/v1.json', import.meta.url)));

test('a report still has every field of version 1, with its meaning', async () => {
  const side = (n) => {
    const layer = [
      file('etc/app.conf', `a=${n}\n`),
      file('var/log/app.log', `\0${n}`),
      ...dpkgFiles({ app: [n, '/etc/app.conf'] }),
    ];
    return imageOf([layer], { packing: 'plain', config: { config: { Env: [`N=${n}`] } } });
  };
  const { result } = await compare(side(1), side(2));
  const [a, b] = [
    { ...result.a, reference: 'oci:a' },
    { ...result.b, reference: 'oci:b' },
  ];
  expect({ ...result, a, b }).toMatchObject(sample);
  expect(formatDiff(sample)).toContain('Package app 1 -> 2');
});
