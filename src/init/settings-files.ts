// The two files that say what the image is, and whom to trust for it.
import type { Project } from './project.ts';

const listOf = (values: string[]) => `[${[...new Set(values)].map((value) => `"${value}"`).join(', ')}]`;

export function imageSpec({ name, platforms, packages }: Project): string {
  const isSample = packages.length === 0 || packages.includes('busybox');
  return `name = "${name}"
platforms = ${listOf(platforms)}

[debian]
suites = ["trixie", "trixie-updates", "trixie-security"]
packages = ${listOf(['base-files', ...(packages.length > 0 ? packages : ['busybox'])])}
# Without the packages' install scripts, the image builds on any system and needs no container engine.
# Set this to true if a package depends on them, as for font caches, certificates or alternatives.
scripts = false
exclude = ["usr/share/doc/*", "!usr/share/doc/*/copyright", "usr/share/man/*"]

[config]
${isSample ? `cmd = ["/usr/bin/busybox", "echo", "Hello from ${name}"]` : '# cmd = ["/usr/bin/PROGRAM"]'}
user = "65534:65534"
`;
}

const KEYED_PROVENANCE = ['keys = ["keys/provenance.pub"]', 'tlog = false'];

const PROVENANCE_SIGNERS = {
  github: [
    'workflow = "nightly.yml"',
    '# GitHub signs it. To sign with a key of your own, as a private repository may have to, add:',
    ...KEYED_PROVENANCE.map((line) => `# ${line}`),
  ],
  gitlab: ['workflow = ".gitlab-ci.yml"', ...KEYED_PROVENANCE],
  none: KEYED_PROVENANCE,
};

export function trustSettings({ alias, name, tlog, repository, branch, ci }: Project): string {
  // TOML would read a name with dots as several tables.
  const table = alias.includes('.') ? `image."${alias}"` : `image.${alias}`;
  const lines = [
    '# Whose signatures make a release. Maintainers, CI and clients all read this file.',
    `[${table}]`,
    `name = "${name}"`,
    'keys = ["keys/release.pub"]',
    ...(tlog ? [] : ['tlog = false']),
    '',
    '# Where a release must have been built.',
    `[${table}.provenance]`,
    `repository = "${repository}"`,
    `ref = "${branch}"`,
    ...PROVENANCE_SIGNERS[ci],
  ];
  return `${lines.join('\n')}\n`;
}
