// The file system of an image with `scripts = true`.

import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { EngineKind } from '../../engine/engine.ts';
import { type Context, step } from '../../io/context.ts';
import { invalid } from '../../io/errors.ts';
import { writeFileAtomic } from '../../io/files.ts';
import { batched } from '../../io/streams.ts';
import type { ByteString } from '../../io/tar/entry.ts';
import { FIXED_TIME } from '../format.ts';
import { endOfLog } from '../log.ts';
import { tarOf } from '../pack/packer.ts';
import { ACCOUNT_FILES } from '../rootfs/accounts.ts';
import type { PathTest } from '../rootfs/exclude.ts';
import { normalize } from '../rootfs/normalize.ts';
import { packageTree } from '../rootfs/package-tree.ts';
import { ENGINE_PATHS, readRootfs } from '../rootfs/read-rootfs.ts';
import { addSpecFiles, type Download } from '../rootfs/spec-files.ts';
import { directoryNode, type FileNode, FileTree, FROM_SPEC, fileNode, symlinkNode } from '../rootfs/tree.ts';
import { addBasics } from '../rootfs/unconfigured.ts';
import type { ImageSource } from '../spec.ts';
import { type OpenedPackage, type UnpackedPackage, unpackAll } from '../unpack.ts';
import { type BuildContainer, withBuildContainer } from './build-container.ts';
import { installPackages, WORK_FOLDER } from './dpkg.ts';
import { type InstallOrder, installOrder } from './install-order.ts';

export interface Shipped {
  /** The packages' files. The spec's are added to it. */
  tree: FileTree;
  isExcluded: PathTest;
}

export interface ScriptedBuild {
  engine: EngineKind;
  platform: string;
  /** The packer format. */
  packer: number;
  source: ImageSource;
  packages: OpenedPackage[];
  /** The first call starts unpacking whatever is left. */
  shipped(): Promise<Shipped>;
  downloads: Download[];
  scratch: string;
}

const PIPE_BYTES = 1024 * 1024;
const CONTAINER = 'the build container';
const NO_SERVICES = 'usr/sbin/policy-rc.d';
/**
 * dpkg runs without these files. On an overlay file system, replacing a file of the seed takes several times as long as
 * creating a new one.
 */
const NOT_IN_SEED = /^usr\/share\/(doc|info|locale|man)\//;

/** The files that the engine mounts cannot be unmounted, so they are overwritten with nothing about the host. */
const PREPARE = `
  rm -f /.dockerenv /etc/mtab
  { : >/etc/resolv.conf; echo localhost >/etc/hostname; echo '127.0.0.1 localhost' >/etc/hosts; } 2>/dev/null || true`;

/**
 * Removes the excluded fonts, which stdin lists, then rebuilds the caches. A font cache is valid only for the
 * modification times that its folders had, so those are set first.
 */
const REGENERATE_CACHES = `
  xargs -0 -r rm -rf --
  if command -v ldconfig >/dev/null; then ldconfig; fi
  if command -v fc-cache >/dev/null; then
    rm -f /var/cache/fontconfig/*.cache-*
    find / -xdev -type d ! -path /proc ! -path /sys ! -path /dev -exec touch -d @${FIXED_TIME} {} + 2>/dev/null || true
    fc-cache --system-only --force
  fi`;

/** Knuth's own TeX knows no SOURCE_DATE_EPOCH. Its formats are dumped again, with the date set first. */
const REDATE_TEX_FORMATS = String.raw`
  cd /var/lib/texmf/web2c/tex 2>/dev/null && command -v tex >/dev/null || exit 0
  for format in *.fmt; do
    name=$(basename "$format" .fmt)
    input=$(sed -n 's/^\*\*//p' "$name.log" | head -n 1)
    [ -z "$input" ] || tex -ini -jobname="$name" -progname="$name" '\time=0 \day=1 \month=1 \year=2000 \input' "$input" </dev/null
  done`;

const tarOfFiles = (files: Iterable<[ByteString, FileNode]>) =>
  batched(tarOf(new Map([...files].filter(([path]) => !ENGINE_PATHS.test(path)))), PIPE_BYTES);

function seedOf(essential: UnpackedPackage[]): FileTree {
  const seed = packageTree(essential);
  if (!seed.has('usr/bin/dpkg')) {
    throw invalid('NO_DPKG', 'scripts = true needs dpkg, and the locked packages do not have it', {
      hint: "Add one of Debian's main suites to debian.suites, or set scripts = false.",
    });
  }
  seed.prune((path, node) => node.type === 'file' && NOT_IN_SEED.test(path));
  const put = (path: string, node: FileNode) => seed.put(path, node, CONTAINER);
  // Without /etc/passwd dpkg knows no owner by name, and podman makes one up.
  addBasics(seed);
  put('var/lib/dpkg/status', fileNode(''));
  put(NO_SERVICES, fileNode('#!/bin/sh\nexit 101\n', 0o755));
  put(WORK_FOLDER, directoryNode());
  // base-files needs awk before the script that makes this link has run.
  const awk = ['mawk', 'gawk', 'original-awk'].find((name) => seed.has(`usr/bin/${name}`));
  if (awk) put('usr/bin/awk', symlinkNode(awk));
  return seed;
}

async function addToContainer(container: BuildContainer, build: ScriptedBuild, context: Context): Promise<void> {
  const { source, downloads } = build;
  const { tree: shipped } = await build.shipped();
  const tarFile = join(build.scratch, randomUUID());
  const tar = container.output('read the accounts', ['tar', '-c', '--ignore-failed-read', '-f', '-', ...ACCOUNT_FILES]);
  await writeFileAtomic(tarFile, tar, { durable: false });
  const { tree: accounts } = await readRootfs(tarFile, new FileTree(), context);
  for (const [path, node] of accounts) if (node.type === 'file') shipped.put(path, node, CONTAINER);
  const added = await addSpecFiles(shipped, source, downloads);
  const extract = ['tar', '-x', '--numeric-owner', '--keep-directory-symlink', '-f', '-'];
  if (added.size > 0) await container.mustRun("add the spec's files", extract, tarOfFiles(added));
}

async function runSteps(container: BuildContainer, { spec }: ImageSource, context: Context): Promise<void> {
  for (const [index, { run }] of spec.step.entries()) {
    const title = `${index + 1} of ${spec.step.length} (${run.join(' ').replace(/\s+/g, ' ').slice(0, 80)})`;
    step(context, `Step ${title}`);
    const { status, log } = await container.run(run);
    if (status === 0) continue;
    throw invalid('STEP_FAILED', `step ${title} ended with status ${status}:\n${endOfLog(log)}`, {
      hint: 'Steps run as root, with no network and no shell. Run it again with -v for the whole log.',
    });
  }
}

export interface Packer<T> {
  /** Called once all packages are sent. From then on the scripts use only one core. */
  onIdle(): void;
  /** Called with the finished file system, while the engine is still removing the container. */
  pack(tree: FileTree): Promise<T>;
}

async function fillContainer(
  container: BuildContainer,
  build: ScriptedBuild,
  order: InstallOrder<OpenedPackage>,
  onIdle: () => void,
  context: Context,
): Promise<void> {
  await container.mustRun('prepare', ['sh', '-ec', PREPARE]);
  const ours = await installPackages(container, order, onIdle, context);
  const shipped = await build.shipped();
  if (!shipped.tree.has(NO_SERVICES)) ours.push(NO_SERVICES);
  await container.mustRun('clean up', ['rm', '-rf', ...ours]);
  if (build.packer >= 2 && shipped.tree.has('usr/bin/tex')) {
    await container.mustRun("date TeX's formats", ['sh', '-ec', REDATE_TEX_FORMATS]);
  }
  await addToContainer(container, build, context);
  await runSteps(container, build.source, context);
  const fonts = Buffer.from(excludedFonts(shipped), 'latin1');
  await container.mustRun('regenerate caches', ['sh', '-ec', REGENERATE_CACHES], [fonts]);
}

async function readResult(tarFile: string, build: ScriptedBuild, context: Context): Promise<FileTree> {
  const { tree, timesSeen } = await readRootfs(tarFile, (await build.shipped()).tree, context);
  await normalize(tree, timesSeen);
  return tree;
}

export async function runScripts<T>(build: ScriptedBuild, { onIdle, pack }: Packer<T>, context: Context): Promise<T> {
  const order = installOrder(build.packages, build.packer);
  const seed = tarOfFiles(seedOf(await unpackAll(order.essential)));
  const tarFile = join(build.scratch, randomUUID());
  // The other packages are unpacked while dpkg installs the essential ones.
  build.shipped().catch(() => {});
  try {
    const { packing } = await withBuildContainer({ ...build, seed }, context, async (container) => {
      await fillContainer(container, build, order, onIdle, context);
      await container.export(tarFile);
      const packing = readResult(tarFile, build, context).then(pack);
      packing.catch(() => {});
      return { packing };
    });
    return await packing;
  } finally {
    // If a package could not be unpacked, throw that error. It is clearer than the dpkg failure that it caused.
    await build.shipped();
  }
}

function excludedFonts({ tree: shipped, isExcluded }: Shipped): ByteString {
  const left = new FileTree(shipped);
  left.prune((path, node) => path.includes('/fonts/') && node.origin !== FROM_SPEC && isExcluded(path));
  return [...shipped.keys()].flatMap((path) => (left.has(path) ? [] : [`${path}\0`])).join('');
}
