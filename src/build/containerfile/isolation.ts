// Isolates a build's steps from the host and from earlier builds. Each engine needs different settings for that.
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { describePodman, type Podman } from '../../engine/podman.ts';
import { type Context, envOf, warn } from '../../io/context.ts';
import { messageOf } from '../../io/errors.ts';
import { runProgram } from '../../io/subprocess.ts';
import {
  buildKitNamespace,
  emptyRemoteCaches,
  mayUseCache,
  removeBuildKitCaches,
  removePodmanTemporaries,
  withOwnCacheIds,
} from './cache-mounts.ts';
import type { EngineBuild } from './engine-build.ts';
import { withPinnedHostName } from './host-name.ts';

const CLEAN_UP_MS = 120_000;

/** What to build with, in place of the Containerfile's own text and beside the usual flags and environment. */
export interface Isolated {
  text: string;
  flags: string[];
  env?: Record<string, string>;
}

type Work = (isolated: Isolated) => Promise<void>;

/** It runs even after an interruption, and does not fail the build. */
function removeCaches(context: Context, remove: (patient: Context) => Promise<void>): Promise<void> {
  return remove({ ...context, signal: AbortSignal.timeout(CLEAN_UP_MS) }).catch((error) => {
    warn(context, `The build's cache mounts are left over, though no other build will use them: ${messageOf(error)}`);
  });
}

async function underLocalPodman(podman: Podman, { text }: EngineBuild, context: Context, work: Work): Promise<void> {
  const TMPDIR = await mkdtemp(join(envOf(context).TMPDIR || '/var/tmp', 'sandseal-build-'));
  try {
    await withPinnedHostName(podman, TMPDIR, context, (flags) => work({ text, flags, env: { TMPDIR } }));
  } finally {
    await removeCaches(context, (patient) => removePodmanTemporaries(podman, TMPDIR, patient));
  }
}

async function underRemotePodman(build: EngineBuild, name: string, context: Context, work: Work): Promise<void> {
  const { text, mounts } = withOwnCacheIds(build.text, name);
  const empty = async (patient: Context) => {
    const tag = `localhost/${name}:emptying`;
    const flags = [`--platform=${build.platform}`, `--tag=${tag}`];
    await emptyRemoteCaches({ mounts, bases: build.bases, flags }, build.scratch, patient);
    await runProgram('podman', ['rmi', '--no-prune', tag], {}, patient);
  };
  try {
    await work({ text, flags: [] });
  } finally {
    if (mounts.length > 0) await removeCaches(context, empty);
  }
}

async function underDocker({ text }: EngineBuild, name: string, context: Context, work: Work): Promise<void> {
  try {
    await work({ text, flags: [buildKitNamespace(name)] });
  } finally {
    if (mayUseCache(text)) await removeCaches(context, (patient) => removeBuildKitCaches(name, patient));
  }
}

/** `name` is unique to this build. */
export async function withIsolation(build: EngineBuild, name: string, context: Context, work: Work): Promise<void> {
  if (build.engine === 'docker') return underDocker(build, name, context, work);
  const podman = await describePodman(context);
  return podman.isRemote
    ? underRemotePodman(build, name, context, work)
    : underLocalPodman(podman, build, context, work);
}
