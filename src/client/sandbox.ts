import { Container, type ContainerOptions } from '../engine/container.ts';
import { checkContainerOptions } from '../engine/container-options.ts';
import { dockerLockdown } from '../engine/docker-lockdown.ts';
import type { EngineKind } from '../engine/engine.ts';
import { type RunConfig, runConfigOf } from '../engine/image-config.ts';
import { removeOrphans } from '../engine/orphans.ts';
import { podmanLockdown } from '../engine/podman-lockdown.ts';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { resolveTarget } from './target.ts';
import { notInstalled, type VerifyLocalOptions, verifyInstalled } from './verify-local.ts';

/** An installed image that has just been verified. Open it again after an upgrade, which removes the old image. */
export interface Sandbox {
  name: string;
  digest: Digest;
  engine: EngineKind;
  imageId: string;
  /** From the image's signed config. */
  config: RunConfig;
  /** Starts a fresh, locked-down container from the verified id. Any number may run at once. */
  start(options?: ContainerOptions): Container;
}

/** Verifies the installed image, as `verifyLocal` does, and returns the means to run it. Opens no connection. */
export async function openSandbox(options: VerifyLocalOptions = {}, context: Context = {}): Promise<Sandbox> {
  const target = await resolveTarget(options, { ...context, offline: true });
  const { result, image } = await verifyInstalled(target, { full: options.full, purpose: `running ${target.name}` });
  const { name, digest, engine, imageId } = result;
  if (engine === 'none' || !imageId) throw notInstalled(name);
  const config = runConfigOf(image.config.config);
  const [lockdown] = await Promise.all([
    (engine === 'podman' ? podmanLockdown : dockerLockdown)(imageId, config, context),
    removeOrphans(engine, config.volumes.length > 0, context),
  ]);
  const runnable = { engine, id: imageId, user: config.user, lockdown };
  const start = (settings?: ContainerOptions) => new Container(runnable, checkContainerOptions(settings), context);
  return { name, digest, engine, imageId, config, start };
}
