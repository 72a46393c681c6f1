// podman gives each build a random host name and the host's own /etc/hosts, and a step may copy either into the image.
// BuildKit's are fixed, and podman is given the same ones.
import { chmod, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { isAtLeast, type Podman } from '../../engine/podman.ts';
import { type Context, warn } from '../../io/context.ts';
import { messageOf } from '../../io/errors.ts';
import { startProgram } from '../../io/subprocess.ts';
import { type FileTree, GENERATED, readText, rewritten } from '../rootfs/tree.ts';

const HOST_NAME = 'buildkitsandbox';
const FILES = {
  // Before 4.7, podman mounts a blank file here once it joins a namespace. Every version must give the same image.
  hostname: '\n',
  hosts: `127.0.0.1\tlocalhost ${HOST_NAME}\n::1\tlocalhost ip6-localhost ip6-loopback\n`,
};
/** The start of a container's id. */
const RANDOM_NAME = /^[0-9a-f]{12}\n?$/;

/**
 * `podman build` has no flag for the host name, but can join a UTS namespace. This makes one with our name. The process
 * that keeps it alive exits when `lifeline` is closed.
 */
async function namedNamespace({ isRootless }: Podman, lifeline: PassThrough, context: Context): Promise<string> {
  const holder = ['--uts', 'sh', '-c', `hostname ${HOST_NAME} && echo $$ && read _`];
  const program = isRootless
    ? startProgram('podman', ['unshare', 'unshare', ...holder], { input: lifeline }, context)
    : startProgram('unshare', holder, { input: lifeline }, context);
  for await (const line of program.stdout) return `/proc/${Number(String(line))}/ns/uts`;
  throw new Error((await program.exit).stderr.trim());
}

/** Runs `work` with the flags that pin the name and both files, for a podman on this machine. */
export async function withPinnedHostName<T>(
  podman: Podman,
  folder: string,
  context: Context,
  work: (flags: string[]) => Promise<T>,
): Promise<T> {
  const lifeline = new PassThrough();
  try {
    const namespace = await namedNamespace(podman, lifeline, context).catch((error) => {
      context.signal?.throwIfAborted();
      warn(context, `The steps will see a random host name, since it could not be set: ${messageOf(error)}`);
    });
    if (!namespace) return await work([]);
    const flags = [`--uts=${namespace}`, ...(isAtLeast(podman, 4, 7) ? ['--no-hostname'] : [])];
    for (const [name, text] of Object.entries(FILES)) {
      const path = join(folder, name);
      await writeFile(path, text);
      await chmod(path, 0o644);
      flags.push(`--volume=${path}:/etc/${name}:z`);
    }
    return await work(flags);
  } finally {
    lifeline.end();
  }
}

/**
 * A remote podman and Docker's classic builder cannot be given a name, so copies of their /etc are mended afterwards.
 */
export async function pinCopiedHostFiles(tree: FileTree): Promise<void> {
  for (const [path, node] of tree) {
    if (!/(^|\/)hostname$/.test(path) || node.origin !== GENERATED || (node.content?.size ?? Infinity) > 13) continue;
    if (!RANDOM_NAME.test((await readText(tree, path)) ?? '')) continue;
    tree.set(path, rewritten(node, Buffer.from(FILES.hostname)));
    const beside = path.replace(/hostname$/, 'hosts');
    const hosts = tree.get(beside);
    const isCopy = hosts?.origin === GENERATED && (await readText(tree, beside))?.includes('localhost');
    if (isCopy) tree.set(beside, rewritten(hosts, Buffer.from(FILES.hosts)));
  }
}
