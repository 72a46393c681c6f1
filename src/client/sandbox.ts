import type { Container, ContainerOptions } from '../engine/container.ts';
import type { EngineKind } from '../engine/engine.ts';
import type { Context } from '../io/context.ts';
import type { Digest } from '../io/digest.ts';
import { unavailable } from '../io/errors.ts';
import type { ImageOptions } from '../trust/options.ts';

/** An installed image that has just been verified. */
export interface Sandbox {
  name: string;
  digest: Digest;
  engine: EngineKind;
  /** Starts a fresh, locked-down container from the verified id. Any number may run at once. */
  start(options?: ContainerOptions): Container;
}

/** Verifies the installed image, as `verifyLocal` does, and returns the means to run it. Opens no connection. */
export async function openSandbox(_options: ImageOptions = {}, _context: Context = {}): Promise<Sandbox> {
  throw unavailable('NOT_INSTALLED', 'no image is installed');
}
