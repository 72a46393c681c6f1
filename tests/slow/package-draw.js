// Draws packages with maintainer scripts from trixie, by a seed and by rules that read only Debian's index.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Catalog } from '../../src/debian/catalog.ts';
import { parseControl } from '../../src/debian/control.ts';
import { PackageIndex } from '../../src/debian/package-index.ts';
import { resolvePackages } from '../../src/debian/resolve.ts';
import { sha256Hex } from '../../src/io/digest.ts';
import { compareText } from '../../src/io/text.ts';
import { PEERS } from '../support/peers.js';

const PER_KIND = 8;
/** Installed, with the Essential set and all dependencies. It keeps the suite within an hour. */
const MAX_INSTALLED_BYTES = 500e6;

// The index does not say who has scripts. It does list the helpers that scripts call, as dependencies.
const SERVICE_HELPERS = /\b(init-system-helpers|adduser|systemd-sysusers|ucf|debconf|dbconfig-common)\b/;
const FONT_HELPERS = /\b(xfonts-utils|tex-common|fontconfig|debconf|ucf)\b/;
const RUNTIMES = new RegExp(
  `^(${[
    'python3\\.\\d+|pypy3|jython|openjdk-\\d+-jre-headless|nodejs|php\\d\\.\\d-(cli|cgi|fpm)|erlang-base|lua5\\.\\d',
    'guile-\\d\\.\\d|r-base-core|mono-runtime|sbcl|clisp|racket|swi-prolog-core|gawk|perl|ruby|jruby|rakudo|octave',
    'emacs-nox|mit-scheme|gforth|ocaml|ghc|hugs|tcl8\\.\\d|zsh',
  ].join('|')})$`,
);

const KINDS = {
  servers: ({ section, needs }) => /^(httpd|mail|net)$/.test(section) && SERVICE_HELPERS.test(needs),
  databases: ({ section, needs }) => section === 'database' && SERVICE_HELPERS.test(needs),
  tex: ({ section, needs }) => section === 'tex' && /\btex-common\b/.test(needs),
  fonts: ({ section, needs }) => section === 'fonts' && FONT_HELPERS.test(needs),
  runtimes: ({ name }) => RUNTIMES.test(name),
};

/** The index of trixie that `.ci/install-peers` fetched with APT. */
function readIndex() {
  const lists = join(PEERS, 'apt/trixie/state/lists');
  const list = readdirSync(lists).find((name) => name.includes('_Packages'));
  return execFileSync('/usr/lib/apt/apt-helper', ['cat-file', join(lists, list)], { maxBuffer: 2 ** 30 });
}

/** For each kind, the first of its pool in the order of `sha256(seed/name)`. */
export function drawPackages(seed) {
  const index = readIndex();
  const origin = { archive: 'debian', suite: 'trixie', priority: 500, architecture: 'amd64' };
  const catalog = new Catalog([new PackageIndex(index, origin)], 'amd64');
  const fits = (name) =>
    resolvePackages(catalog, [name], true).packages.reduce((sum, one) => sum + one.installedSize, 0) <=
    MAX_INSTALLED_BYTES;
  const all = parseControl(index.toString(), 'the index').map((fields) => ({
    name: fields.get('Package'),
    section: fields.get('Section'),
    needs: `${fields.get('Pre-Depends')} ${fields.get('Depends')}`,
  }));
  return Object.entries(KINDS).flatMap(([kind, belongs]) => {
    const pool = [...new Set(all.filter(belongs).map(({ name }) => name))];
    pool.sort((a, b) => compareText(sha256Hex(`${seed}/${a}`), sha256Hex(`${seed}/${b}`)));
    const drawn = [];
    for (const name of pool) if (drawn.length < PER_KIND && fits(name)) drawn.push({ name, kind, pool: pool.length });
    return drawn;
  });
}
