// What Docker must be told so that a sandbox gets nothing of the host.
import { posix } from 'node:path';
import { type Context, envOf } from '../io/context.ts';
import { invalid } from '../io/errors.ts';
import { readTar } from '../io/tar/read.ts';
import { streamEngine } from './engine.ts';
import type { RunConfig } from './image-config.ts';
import { type EngineLockdown, type ImageVolume, seccompFlag } from './lockdown.ts';
import { withUnstartedContainer } from './unstarted.ts';

const MAX_VOLUMES = 64;
const PROXY_VARIABLES = ['HTTP', 'HTTPS', 'FTP', 'ALL', 'NO'].flatMap((kind) => [
  `${kind}_PROXY`,
  `${kind.toLowerCase()}_proxy`,
]);

/**
 * The client adds the `proxies` of its config.json, passwords included, to each variable that no flag names. A flag
 * with a bare name copies the client's own variable, or unsets it if the client has none. So the client is given none,
 * unless it may need them to reach its daemon; then the container gets empty ones.
 */
function withoutProxies({ env: ofTheImage }: RunConfig, context: Context): Pick<EngineLockdown, 'flags' | 'env'> {
  const own = envOf(context);
  const keepsOwn = own.DOCKER_HOST?.startsWith('tcp:');
  const flagFor = (name: string) =>
    `--env=${ofTheImage.findLast((entry) => entry.startsWith(`${name}=`)) ?? (keepsOwn && own[name] ? `${name}=` : name)}`;
  const env = Object.fromEntries(keepsOwn ? [] : PROXY_VARIABLES.map((name) => [name, undefined]));
  return { flags: PROXY_VARIABLES.map(flagFor), env };
}

function volumePath(declared: string): string {
  const path = posix.normalize(declared).replace(/\/$/, '');
  if (/^\/[^:,"\p{Cc}]+$/u.test(path)) return path;
  throw invalid('BAD_VOLUME', `Docker cannot be kept from making a volume for the image's VOLUME "${declared}"`, {
    hint: 'Use podman, or give it an absolute path without colons, commas or quotes.',
  });
}

async function isEmpty(container: string, path: string, context: Context): Promise<boolean> {
  let entries = 0;
  for await (const _entry of readTar(streamEngine('docker', ['cp', `${container}:${path}/.`, '-'], context), path)) {
    // The first is the folder itself.
    if (++entries > 1) return false;
  }
  return true;
}

/**
 * Docker cannot ignore a `VOLUME`, so each gets a mount over it. The kind depends on whether the image has files there.
 */
async function volumesOf(id: string, config: RunConfig, context: Context): Promise<ImageVolume[]> {
  const paths = [...new Set(config.volumes.map(volumePath))];
  if (paths.length === 0) return [];
  if (paths.length > MAX_VOLUMES) throw invalid('TOO_LARGE', `the image declares more than ${MAX_VOLUMES} volumes`);
  const volumes: ImageVolume[] = [];
  await withUnstartedContainer('docker', [id], context, async (container) => {
    for (const path of paths) volumes.push({ path, hasFiles: !(await isEmpty(container, path, context)) });
  });
  return volumes;
}

export async function dockerLockdown(id: string, config: RunConfig, context: Context): Promise<EngineLockdown> {
  const { flags, env } = withoutProxies(config, context);
  // Even without a network, Docker copies the host's name servers and search domains into /etc/resolv.conf.
  const noResolver = ['--dns=0.0.0.0', '--dns-search=.', '--dns-option=ndots:1'];
  return { flags: [...flags, ...noResolver, seccompFlag()], env, volumes: await volumesOf(id, config, context) };
}
