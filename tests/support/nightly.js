import { join } from 'node:path';
import { buildImage } from '../../src/build/build.ts';
import { lockImage } from '../../src/build/lock.ts';
import { attestImage } from '../../src/trust/sign/attest.ts';
import { startAptArchive } from './apt-archive.js';
import { tempDir } from './files.js';
import { makeKey } from './signing.js';
import { attestationPredicate, SOURCE } from './statements.js';

export const SPEC = `name = "registry.example/acme/app"
platforms = ["linux/amd64", "linux/arm64"]
[debian]
suites = ["trixie"]
packages = ["tool"]
scripts = false
`;

export const dayOf = (time) => new Date(time).toISOString().slice(0, 10).replaceAll('-', '');

/** A project whose CI builds nightlies into `repository` and attests them with a key. `options` are for `release`. */
export async function startProject(repository) {
  const archive = await startAptArchive({ trixie: [{ name: 'tool' }] });
  const source = tempDir({ 'image.toml': SPEC });
  const ci = makeKey();

  async function nightly({ commit = SOURCE.commit, day = dayOf(Date.now()), dir = source, date, attest = true } = {}) {
    const lock = join(tempDir(), 'image.lock');
    const image = `${repository}:${day}-v1.0-3-g${commit.slice(0, 7)}`;
    await lockImage({ dir, lock, date, ...archive.options }, context);
    const { digest } = await buildImage({ dir, lock, output: image, mirrors: [archive.url] }, context);
    const predicate = attestationPredicate({ ...SOURCE, commit });
    if (attest) await attestImage({ image, predicate, type: 'slsaprovenance1', key: ci.key, tlog: false });
    return { image, digest };
  }

  const context = { env: { ...process.env, SANDSEAL_SNAPSHOT_URL: archive.origin } };
  const provenance = { repository: 'acme/app', commit: SOURCE.commit, keys: [ci.pub] };
  const flags = [
    '--source',
    source,
    ...archive.flags,
    '--repository',
    'acme/app',
    '--provenance-key',
    ci.pub,
    '--no-tlog',
  ];
  return {
    archive,
    source,
    nightly,
    context,
    flags,
    options: { image: repository, source, provenance, tlog: false, ...archive.options },
  };
}
