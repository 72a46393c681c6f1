import type { Command } from 'commander';

export interface CommandEntry {
  name: string;
  alias?: string;
  summary: string;
  /** The module is loaded only when its command runs, because clients start sandseal before every document. */
  load?: () => Promise<{ define(command: Command): void }>;
  subcommands?: CommandEntry[];
  /** For a group's help. A command brings its own. */
  example?: string;
}

function leaf(name: string, summary: string, load: CommandEntry['load'], alias?: string): CommandEntry {
  return { name, summary, load, alias };
}

function group(name: string, summary: string, example: string, subcommands: CommandEntry[]): CommandEntry {
  return { name, summary, example, subcommands };
}

const loadArchive = leaf(
  'load-archive',
  'verify and install the release in an archive, offline',
  () => import('./commands/image/load-archive.ts'),
);

const image = group('image', 'install, check and run a signed image', 'image upgrade --check', [
  leaf('upgrade', 'verify and install the newest release', () => import('./commands/image/upgrade.ts')),
  leaf('verify-local', 'check the installed release, offline', () => import('./commands/image/verify-local.ts')),
  leaf('run', 'check the installed release and run it locked down', () => import('./commands/image/run.ts')),
  leaf(
    'prepare-archive',
    'write a verified release to one file, for an air gap',
    () => import('./commands/image/prepare-archive.ts'),
  ),
  loadArchive,
  leaf(
    'store-signatures',
    "fetch and store a release's signatures, without its layers",
    () => import('./commands/image/store-signatures.ts'),
  ),
  leaf('status', 'list what is installed', () => import('./commands/image/status.ts')),
  leaf('remove', 'remove an installed release', () => import('./commands/image/remove.ts')),
  leaf('prune', 'remove unfinished downloads and old releases', () => import('./commands/image/prune.ts')),
  leaf(
    'attest-provenance',
    "check an image's SLSA provenance against a policy",
    () => import('./commands/image/attest-provenance.ts'),
  ),
  leaf('get-manifest', "print an image's manifest, byte for byte", () => import('./commands/image/get-manifest.ts')),
  leaf('list-remote-tags', "list a repository's tags", () => import('./commands/image/list-remote-tags.ts')),
]);

const key = group('key', 'make and find signing keys', 'key generate --output release', [
  leaf('generate', "make a key pair in cosign's format", () => import('./commands/key/generate.ts')),
  leaf('public', 'print the public half of a key', () => import('./commands/key/public.ts')),
  leaf('list', 'list the keys on hardware tokens', () => import('./commands/key/list.ts')),
]);

const roster = group('roster', 'say who may release, and what is withdrawn', 'roster show roster', [
  leaf('sign', "draft the next version, and add one holder's signature", () => import('./commands/roster/sign.ts')),
  leaf('publish', "store a finished roster in the image's repository", () => import('./commands/roster/publish.ts')),
  leaf('refresh', 'sign that the roster and latest are still the newest', () => import('./commands/roster/refresh.ts')),
  leaf('show', 'print a roster, and who must still sign it', () => import('./commands/roster/show.ts')),
]);

const trustedRoot = group(
  'trusted-root',
  'show or refresh the list of trusted Sigstore services',
  'trusted-root show',
  [
    leaf('show', 'print the trusted root in use, and its age', () => import('./commands/trusted-root/show.ts')),
    leaf('refresh', 'fetch the current one over TUF', () => import('./commands/trusted-root/refresh.ts')),
  ],
);

const inventory = group('inventory', 'pin and install GitHub release assets', 'inventory sync', [
  leaf('lock', 'pin each asset to a release and its checksum', () => import('./commands/inventory/lock.ts')),
  leaf(
    'sync',
    'download, verify and install the pinned assets',
    () => import('./commands/inventory/sync.ts'),
    'install',
  ),
  leaf('list', 'print the pinned assets', () => import('./commands/inventory/list.ts')),
]);

const env = group(
  'env',
  'try a release in a disposable Debian, Ubuntu or Fedora',
  'env build --distro debian --version trixie',
  [
    leaf('build', "build an environment's image", () => import('./commands/env/build.ts')),
    leaf('run', 'run a command in a new container of it', () => import('./commands/env/run.ts')),
  ],
);

export const COMMAND_GROUPS: Record<string, CommandEntry[]> = {
  'Build:': [
    leaf('init', 'start a project: an image, its trust settings and workflows', () => import('./commands/init.ts')),
    leaf('list-images', 'list the images below a folder, from their specs', () => import('./commands/list-images.ts')),
    leaf('lock', "resolve an image's packages from Debian's signed indexes", () => import('./commands/lock.ts')),
    leaf('build', 'build an image from its lock, bit for bit', () => import('./commands/build.ts')),
    leaf('copy', 'copy an image with its signatures and attestations', () => import('./commands/copy.ts'), 'push'),
    leaf('attest', 'attach a signed in-toto statement', () => import('./commands/attest.ts')),
  ],
  'Check and release:': [
    leaf(
      'rehearse',
      'run the whole path on this machine, with a throwaway key',
      () => import('./commands/rehearse.ts'),
    ),
    leaf('release', 'check a nightly, rebuild it, sign it and publish it', () => import('./commands/release.ts')),
    leaf('delta', 'attach deltas from older releases, for small updates', () => import('./commands/delta.ts')),
    leaf('reproduce', 'rebuild a published image, and compare digests', () => import('./commands/reproduce.ts')),
    leaf('diff', 'compare two images, and say why they differ', () => import('./commands/diff.ts')),
    leaf(
      'audit',
      "list an image's known vulnerabilities, and say if a release is due",
      () => import('./commands/audit.ts'),
    ),
    key,
    leaf('sign', 'sign an image and its platforms', () => import('./commands/sign.ts')),
    leaf('publish', 'push signatures made with sign --output, then move latest', () => import('./commands/publish.ts')),
    leaf('verify', "check an image's signatures, or signature folders", () => import('./commands/verify.ts')),
    leaf('verify-bundle', 'check a Sigstore bundle for a file', () => import('./commands/verify-bundle.ts')),
    roster,
    trustedRoot,
  ],
  'Use:': [
    image,
    loadArchive,
    leaf('sanitize', 'turn documents into safe PDFs, by way of pixels', () => import('./commands/sanitize.ts')),
    leaf('scrub', "show a PDF's metadata, and write a copy without it", () => import('./commands/scrub.ts')),
  ],
  'Tools:': [
    inventory,
    env,
    leaf('qa', 'walk through a release checklist', () => import('./commands/qa.ts')),
    leaf('doctor', 'check this machine, and name the cure for each problem', () => import('./commands/doctor.ts')),
    group('cache', 'look after downloads and build results', 'cache clean', [
      leaf('clean', 'remove them all; installed releases stay', () => import('./commands/cache/clean.ts')),
    ]),
    leaf('completion', 'print a completion script for bash, zsh or fish', () => import('./commands/completion.ts')),
    leaf('version', "print sandseal's version", () => import('./commands/version.ts')),
  ],
};
