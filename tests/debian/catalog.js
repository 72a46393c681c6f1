import fc from 'fast-check';
import { Catalog } from '../../src/debian/catalog.ts';
import { PackageIndex } from '../../src/debian/package-index.ts';
import { paragraphOf } from '../support/apt-archive.js';

export const versions = fc.stringMatching(/^([0-2]:)?[0-2][0-2ab.+~]{0,4}(-[0-2a.~]{1,3})?$/);

export function entryOf({ name, version = '1', ...fields }) {
  const file = { Filename: `pool/${name}.deb`, Size: 1, SHA256: '0'.repeat(64) };
  return paragraphOf({ Package: name, Version: version, Architecture: 'amd64', ...file, ...fields });
}

/** From `{ suite: [entry, ...] }`. `backports` is used only on request, and `vendor` is an extra repository. */
export function catalogOf(suites) {
  const indexes = Object.entries(suites).map(([suite, entries]) => {
    const origin = {
      archive: suite === 'vendor' ? suite : 'debian',
      suite,
      priority: suite === 'backports' ? 100 : 500,
      architecture: 'amd64',
    };
    return new PackageIndex(Buffer.from(entries.map(entryOf).join('\n')), origin);
  });
  return new Catalog(indexes, 'amd64');
}
