import { expect, test } from 'vitest';
import { resolvePackages } from '../../src/debian/resolve.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { compareText } from '../../src/io/text.ts';
import { linesOf, startApt } from '../interop/apt.js';
import { peer } from '../support/peers.js';

const SAMPLE_SIZE = Number(process.env.APT_SAMPLE ?? 100);

test.skipIf(!peer('apt-get'))(
  'for packages drawn at random, our set is the same as that of APT, or APT accepts it as it stands',
  async () => {
    const { catalog, install } = await startApt();
    const drawn = [...catalog.names()].map((name) => [sha256Hex(name), name]).sort(([a], [b]) => compareText(a, b));
    const different = [];
    for (const [, name] of drawn.slice(0, SAMPLE_SIZE)) {
      const theirs = await install([name]);
      if (!theirs) continue;
      const ours = linesOf(resolvePackages(catalog, [name], false));
      if (ours.join() === theirs.join()) continue;
      const only = (a, b) => a.filter((line) => !b.includes(line)).join(', ');
      different.push(`${name}: ours [${only(ours, theirs)}], APT's [${only(theirs, ours)}]`);
      expect(await install(ours.map((line) => line.replace(' ', '=')))).toEqual(ours);
    }
    console.log(`${SAMPLE_SIZE - different.length} of ${SAMPLE_SIZE} are the same`, different);
    expect(different.length).toBeLessThan(SAMPLE_SIZE / 10);
  },
);
