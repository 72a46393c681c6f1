// The real apt-get in a private root, and our own view of the same mirror.
import { join } from 'node:path';
import { deriveLock } from '../../src/build/lock-derive.ts';
import { parseSpec } from '../../src/build/spec.ts';
import { archiveOf } from '../../src/debian/apt-sources.ts';
import { pinnedDate } from '../../src/debian/dates.ts';
import { findSources } from '../../src/debian/sources.ts';
import { PROJECT, run, runOk } from '../support/cli.js';
import { tempDir } from '../support/files.js';
import { debianEnv } from '../support/peers.js';

const SUITES = ['trixie', 'trixie-updates', 'trixie-security'];

/** The environment for an APT that knows only these sources, and keeps its state in a folder of its own. */
export function privateApt(sourcesList) {
  const root = tempDir({ 'sources.list': sourcesList, status: '', 'lists/partial/.keep': '', 'none/.keep': '' });
  const settings = {
    'Dir::Etc::SourceList': `${root}/sources.list`,
    'Dir::Etc::SourceParts': `${root}/none`,
    'Dir::Etc::PreferencesParts': `${root}/none`,
    'Dir::Etc::Parts': `${root}/none`,
    'Dir::State': root,
    'Dir::State::status': `${root}/status`,
    'Dir::Cache': root,
    'APT::Architecture': 'amd64',
    'APT::Sandbox::User': 'root',
    'Acquire::Languages': 'none',
  };
  const config = Object.entries(settings).map(([name, value]) => `${name} "${value}";\n`);
  return { LC_ALL: 'C', APT_CONFIG: join(tempDir({ 'apt.conf': config.join('') }), 'apt.conf') };
}

/** `install(requests)` gives APT's sorted `NAME VERSION` lines, or undefined if it finds no way. */
export async function startApt() {
  const context = { env: { ...process.env, ...debianEnv() } };
  const date = pinnedDate();
  const sources = await findSources({ date }, context);
  const lines = SUITES.map((suite) => {
    const archive = archiveOf(suite);
    return `deb [signed-by=${join(PROJECT, `data/debian/${archive}.asc`)}] ${sources.get(archive)[0].nameOf('')} ${suite} main\n`;
  });
  const env = { ...debianEnv(), ...privateApt(lines.join('')) };
  await runOk('apt-get', ['update', '--error-on=any'], { env });

  let catalog;
  const spec = parseSpec(
    { name: 'registry.example/test', debian: { suites: SUITES, packages: [], scripts: false } },
    'test',
  );
  const inspect = (_platform, seen) => {
    catalog = seen;
  };
  await deriveLock({ dir: tempDir(), spec }, { date, platforms: ['linux/amd64'], inspect }, context);

  async function install(requests) {
    const { code, stdout } = await run('apt-get', ['--simulate', '--no-install-recommends', 'install', ...requests], {
      env,
    });
    const installed = [...stdout.matchAll(/^Inst (\S+) \((\S+)/gm)].map(([, name, version]) => `${name} ${version}`);
    return code === 0 ? installed.sort() : undefined;
  }
  return { catalog, install };
}

export const linesOf = ({ packages }) => packages.map(({ name, version }) => `${name} ${version}`).sort();
