import { openSandbox, type Sandbox } from '../client/sandbox.ts';
import { upgradeImage } from '../client/upgrade.ts';
import type { Context } from '../io/context.ts';
import { hasCode, SandsealError } from '../io/errors.ts';
import type { ImageOptions } from '../trust/config/options.ts';

/**
 * Verifies the image that the options choose, or else that of this table in `sandseal.toml`. One whose source is on
 * this machine is installed at its first use. Opening a document never opens a connection.
 */
export async function openImage(table: string, options: ImageOptions, context: Context): Promise<Sandbox> {
  const isChosen = options.image !== undefined || options.name !== undefined;
  const image = isChosen ? options : { ...options, image: table };
  try {
    return await openSandbox(image, context);
  } catch (missing) {
    if (!hasCode(missing, 'NOT_INSTALLED')) throw missing;
    await upgradeImage(image, { ...context, offline: true }).catch((error) => {
      throw isOutOfReach(error) ? missing : error;
    });
    return openSandbox(image, context);
  }
}

const isOutOfReach = (error: unknown) =>
  error instanceof SandsealError && (error.kind === 'invalid' || error.code === 'OFFLINE');
