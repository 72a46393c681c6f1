// Finds, loads and removes images in an engine. Engines disagree on what an image's id is.
import * as v from 'valibot';
import { type Context, debug } from '../io/context.ts';
import { type Digest, hexOf } from '../io/digest.ts';
import { hasCode, messageOf, unavailable } from '../io/errors.ts';
import { parseJson } from '../io/json.ts';
import type { Bytes } from '../io/streams.ts';
import { runProgram } from '../io/subprocess.ts';
import { type EngineKind, engineFailure, loadIntoEngine, runEngine } from './engine.ts';
import { describePodman, userNamespaceFlags } from './podman.ts';
import { withUnstartedContainer } from './unstarted.ts';

/** The digests of one verified image, from its indexes down to its layers. */
export interface ImageIdentity {
  indexes: Digest[];
  manifest: Digest;
  config: Digest;
  diffIds: Digest[];
}

const strings = v.nullish(v.array(v.string()), []);
const Inspected = v.array(
  v.object({
    Id: v.string(),
    Digest: v.nullish(v.string()),
    RepoDigests: strings,
    RootFS: v.object({ Layers: strings }),
  }),
);
type Inspected = v.InferOutput<typeof Inspected>[number];

const NO_SUCH_IMAGE = /no such (image|object)|image not known|failed to find image/i;

async function inspect(engine: EngineKind, ids: Digest[], context: Context): Promise<Inspected[]> {
  const args = ['image', 'inspect', ...ids];
  const answer = await runProgram(engine, args, {}, context);
  if (answer.status !== 0 && !NO_SUCH_IMAGE.test(answer.stderr)) {
    throw unavailable('ENGINE_FAILED', engineFailure(engine, args, answer).message, {
      hint: `Start ${engine}, or run \`sandseal doctor\`. With --engine none, only the local store is used.`,
    });
  }
  try {
    return v.parse(Inspected, parseJson(answer.stdout.toString().trim() || '[]', engine));
  } catch (cause) {
    throw unavailable('ENGINE_FAILED', `${engine} described an image in an unknown form`, { cause });
  }
}

function isVerifiedImage(found: Inspected, identity: ImageIdentity): boolean {
  const { indexes, manifest, config, diffIds } = identity;
  if (found.RootFS.Layers.join() !== diffIds.join()) return false;
  // Docker checks layers against the config. Its id is the config's digest, or with containerd the manifest's.
  if (found.Id.startsWith('sha256:')) return [config, manifest, ...indexes].some((link) => link === found.Id);
  // podman takes any layers under a genuine config, and checks them only against a manifest.
  const manifests = [found.Digest, ...found.RepoDigests.map((name) => name.split('@')[1])];
  return found.Id === hexOf(config) && manifests.includes(manifest);
}

/** The id to run the image by, or undefined when the engine does not hold exactly this image. */
export async function findImage(
  engine: EngineKind,
  identity: ImageIdentity,
  context: Context,
): Promise<string | undefined> {
  const ids = engine === 'podman' ? [identity.config] : [identity.config, identity.manifest, ...identity.indexes];
  return (await inspect(engine, ids, context)).find((found) => isVerifiedImage(found, identity))?.Id;
}

/** Like `loadIntoEngine`, and explains the refusals that have a known cause. */
export async function loadImage(engine: EngineKind, archive: Bytes, context: Context): Promise<void> {
  try {
    await loadIntoEngine(engine, archive, context);
  } catch (cause) {
    const said = hasCode(cause, 'ENGINE_FAILED') ? messageOf(cause) : '';
    if (/rejected by policy|source image rejected|policy\.json/i.test(said)) {
      throw unavailable('ENGINE_POLICY', `this host's policy.json keeps ${engine} from loading the image: ${said}`, {
        cause,
        hint: 'sandseal has verified the image itself, and never edits that file. Ask whoever keeps ~/.config/containers/policy.json or /etc/containers/policy.json to accept the "oci-archive" transport.',
      });
    }
    const taken = /image with ID "([0-9a-f]{64})" already exists, but uses a different top layer/.exec(said);
    if (taken) {
      throw unavailable('ENGINE_CONFLICT', `${engine} holds other files under the id of the verified image`, {
        cause,
        hint: `Find out where that image came from, then remove it: ${engine} rmi --force ${taken[1]}`,
      });
    }
    throw asDiskFull(cause);
  }
}

function asDiskFull(cause: unknown): unknown {
  const said = hasCode(cause, 'ENGINE_FAILED') ? messageOf(cause) : '';
  if (!/no space left on device|disk quota exceeded|disk is full/i.test(said)) return cause;
  return unavailable('DISK_FULL', said, { cause, hint: 'Free some disk space and run it again.' });
}

/**
 * An engine may list an image that it could not unpack, so this has it make a container from the image. Rootless podman
 * then also makes the copy of the files that a sandbox's user namespace needs.
 */
export async function requireRunnable(engine: EngineKind, id: string, context: Context): Promise<void> {
  const flags = engine === 'podman' ? userNamespaceFlags(await describePodman(context)) : [];
  await withUnstartedContainer(engine, [...flags, id], context).catch((error) => Promise.reject(asDiskFull(error)));
}

/** Takes one tag away. The engine keeps an image that has another, and refuses (false) while a container uses it. */
export async function removeTag(engine: EngineKind, tag: string, context: Context): Promise<boolean> {
  const answer = await runProgram(engine, ['rmi', tag], {}, context);
  if (answer.status === 0 || NO_SUCH_IMAGE.test(answer.stderr)) return true;
  debug(context, answer.stderr.trim());
  return false;
}

/** Where the engine keeps images. The folder may be on another machine. */
export async function storageFolder(engine: EngineKind, context: Context): Promise<string> {
  const field = engine === 'podman' ? '.Store.GraphRoot' : '.DockerRootDir';
  return (await runEngine(engine, ['info', `--format={{${field}}}`], {}, context)).trim();
}
