import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { PACKER_FORMAT } from '../../src/build/format.ts';
import { LOCK_FILE, LOCK_VERSION, writeLock } from '../../src/build/lock-file.ts';
import { readImageSource } from '../../src/build/spec.ts';
import { debianCache } from '../../src/debian/fetch.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { writeFileAtomic } from '../../src/io/files.ts';
import { formatPlatform, hostPlatform } from '../../src/oci/platform.ts';
import { arOf } from '../../tests/support/apt-archive.js';
import { tempDir } from '../../tests/support/files.js';
import { tarOf } from '../../tests/support/images.js';
import { remove, sandseal } from '../bench.js';
import { scaled, syntheticImage } from '../fixtures/synthetic.js';
import { time } from '../measure.js';

const SPEC = 'name = "registry.example/files"\n[debian]\nsuites = ["trixie"]\npackages = ["files"]\nscripts = false\n';
const PACKAGE = { name: 'files', version: '1', architecture: 'all', source: 'files', sourceVersion: '1' };

/** A folder whose lock has one package, already in the cache, with the files of one scale. */
async function lockedFolder(bench, scale) {
  const [data] = (await syntheticImage(bench, scale, 1)).layerFiles;
  const deb = arOf([
    ['debian-binary', '2.0\n'],
    ['control.tar.gz', gzipSync(await tarOf({ './control': 'Package: files\nVersion: 1\nArchitecture: all\n' }))],
    ['data.tar.gz', readFileSync(data)],
  ]);
  const file = {
    archive: 'debian',
    path: 'pool/files.deb',
    sha256: sha256Hex(deb),
    size: deb.length,
    installedSize: 0,
  };
  await writeFileAtomic(debianCache({}, 'packages', `${file.sha256}.deb`), deb);
  const dir = tempDir({ 'image.toml': SPEC });
  await writeLock(join(dir, LOCK_FILE), {
    version: LOCK_VERSION,
    packer: PACKER_FORMAT,
    date: '2026-01-01T00:00:00Z',
    spec: (await readImageSource(dir)).hash,
    suites: [],
    platforms: { [formatPlatform(hostPlatform())]: { packages: [{ ...PACKAGE, ...file }] } },
  });
  return dir;
}

export async function measure(bench) {
  const line = await scaled(bench, '`build` with `scripts = false`', 2, async (scale) => {
    const dir = await lockedFolder(bench, scale);
    return async () => {
      const output = tempDir();
      const cost = await time(bench, sandseal(['build', dir, '--no-cache', '--offline', '-o', `oci:${output}:latest`]));
      remove(output);
      return cost;
    };
  });
  return [line];
}
