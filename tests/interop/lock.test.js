import { cpSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { pinnedDate } from '../../src/debian/dates.ts';
import { debianKeyring } from '../../src/debian/keyring.ts';
import { MAX_RELEASE_BYTES, verifyInRelease } from '../../src/debian/release.ts';
import { resolvePackages } from '../../src/debian/resolve.ts';
import { findSources } from '../../src/debian/sources.ts';
import { compareVersions } from '../../src/debian/version.ts';
import { collect } from '../../src/io/streams.ts';
import { versions } from '../debian/catalog.js';
import { PROJECT, run, sandsealOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { fuzzOptions } from '../support/fuzz.js';
import { debianEnv, peer } from '../support/peers.js';
import { linesOf, startApt } from './apt.js';

const LIBREOFFICE = 'libreoffice-writer-nogui libreoffice-calc-nogui libreoffice-impress-nogui libreoffice-draw-nogui';

describe.skipIf(!peer('apt-get'))("on Debian's mirror", () => {
  let apt;
  beforeAll(async () => {
    apt = await startApt();
  });

  test.each([
    'busybox base-files',
    'python3-minimal',
    'curl ca-certificates git',
    'libreoffice',
    'tesseract-ocr poppler-utils ghostscript qpdf',
    'default-jre-headless',
    'ffmpeg imagemagick',
    'build-essential',
    'postgresql nginx openssh-server',
    'bsd-mailx',
    'bsd-mailx postfix',
    'nodejs npm',
    'php-fpm php-gd',
    'texlive-latex-base pandoc',
    'librust-serde-json-dev',
    'mat2 libimage-exiftool-perl',
  ])("the set for %s is APT's", async (request) => {
    const names = request.split(' ');
    expect(linesOf(resolvePackages(apt.catalog, names, false))).toEqual(await apt.install(names));
  });

  test("the set for LibreOffice with Essential is APT's", async () => {
    const names = `python3 python3-pymupdf python3-magic fonts-dejavu-core runsc ${LIBREOFFICE}`.split(' ');
    // APT counts itself as essential, though no index says so.
    const essential = '?and(?essential,?not(?exact-name(apt)))';
    expect(linesOf(resolvePackages(apt.catalog, names, true))).toEqual(await apt.install([...names, essential]));
  });

  test('what APT cannot install, we cannot', async () => {
    const names = ['postfix', 'exim4-daemon-light'];
    expect(await apt.install(names)).toBeUndefined();
    expect(() => resolvePackages(apt.catalog, names, false)).toThrow(/conflicts with/);
  });

  test.each([
    ['debian', 'trixie', 'debian-security'],
    ['debian-security', 'trixie-security', 'debian'],
  ])("%s's release is refused under the other archive's keys", async (archive, name, other) => {
    const date = pinnedDate();
    const [mirror] = (await findSources({ date }, { env: debianEnv() })).get(archive);
    const bytes = await collect(mirror.read(`dists/${name}/InRelease`), MAX_RELEASE_BYTES, name);
    const verify = async (keys) => verifyInRelease(bytes, { name, keyring: await debianKeyring(keys) }, date, name);
    await verify(archive);
    await expect(verify(other)).rejects.toMatchObject({ code: 'BAD_ARCHIVE_SIGNATURE' });
  });

  test('an image locked today reproduces on a machine with an empty cache', async () => {
    const [dir, image, env] = [tempDir(), `oci:${tempDir()}`, debianEnv()];
    cpSync(join(PROJECT, 'images/minimal'), dir, { recursive: true });
    await sandsealOk(['lock', dir, '--platform', 'amd64'], { env });
    const { digest } = (await sandsealOk(['build', dir, '-o', image, '--json'], { env })).json;
    const elsewhere = { ...env, SANDSEAL_CACHE: tempDir() };
    const { json } = await sandsealOk(['reproduce', image, '--source', dir, '--json'], { env: elsewhere });
    expect(json).toMatchObject({ reproduced: true, rebuiltDigest: digest });
  });
});

test.skipIf(!peer('dpkg'))('dpkg orders versions as we do', async () => {
  const sorted = fc.sample(versions, fuzzOptions(200)).sort(compareVersions);
  for (const [index, version] of sorted.slice(1).entries()) {
    const claim = [sorted[index], compareVersions(sorted[index], version) === 0 ? 'eq' : 'lt', version];
    expect((await run('dpkg', ['--compare-versions', ...claim])).code, claim.join(' ')).toBe(0);
  }
});
