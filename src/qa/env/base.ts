// The image that an environment starts from. Its id enters the tag, so a base that has moved makes a new environment.
import { type EngineKind, runEngine } from '../../engine/engine.ts';
import { type Context, step } from '../../io/context.ts';
import { hexOf } from '../../io/digest.ts';
import { invalid, unavailable } from '../../io/errors.ts';
import { isLoopback } from '../../io/http/proxy.ts';
import { findProgram, runProgram } from '../../io/subprocess.ts';
import { copyImage, getManifest } from '../../oci/operations.ts';
import { formatPlatform, hostPlatform } from '../../oci/platform.ts';

export interface Base {
  /** For `FROM`. */
  name: string;
  /** Undefined until the engine has pulled it. */
  id: string | undefined;
  /** Where sandseal must copy it from, for a place that the engine cannot pull from. */
  source?: string;
}

export async function imageId(engine: EngineKind, name: string, context: Context): Promise<string | undefined> {
  if (!findProgram(engine, context)) return undefined;
  const { status, stdout } = await runProgram(engine, ['image', 'inspect', '--format={{.Id}}', name], {}, context);
  return (
    (status === 0 &&
      stdout
        .toString()
        .trim()
        .replace(/^sha256:/, '')) ||
    undefined
  );
}

function needsOurClient(name: string, context: Context): boolean {
  const host = /^([^/]+):\d+\//.exec(name)?.[1];
  return (host !== undefined && isLoopback(host)) || (name.includes('/') && Boolean(context.plainHttp));
}

const platform = () => formatPlatform(hostPlatform());

export async function findBase(engine: EngineKind, reference: string, context: Context): Promise<Base> {
  const name = reference.replace(`${engine}://`, '');
  if (!/^(oci|oci-archive|docker-archive):|^(podman|docker):\/\//.test(name)) {
    if (!/^\w[\w.:/@-]{0,400}$/.test(name)) {
      throw invalid('BAD_REFERENCE', `--base: "${reference}" is not an image`, { hint: 'Name a folder as oci:DIR.' });
    }
    const id = await imageId(engine, name, context);
    if (id || !needsOurClient(name, context)) return { name, id };
  }
  const id = hexOf((await getManifest({ reference: name, platform: platform() }, context)).digest);
  return { name: `localhost/sandseal-env-base:${id.slice(0, 32)}`, id, source: name };
}

export const pullArguments = ({ name }: Base) => ['pull', '--quiet', name];

export async function pullBase(engine: EngineKind, base: Base, context: Context): Promise<void> {
  if (context.offline)
    throw unavailable('OFFLINE', `${engine} does not have ${base.name}, and --offline forbids pulling it`);
  step(context, `Pulling ${base.name}`);
  await runEngine(engine, pullArguments(base), {}, context).catch((cause: Error) => {
    context.signal?.throwIfAborted();
    throw unavailable('ENGINE_FAILED', cause.message, {
      cause,
      hint: 'Check --version, or name an image that you have with --base.',
    });
  });
}

export async function copyBase(engine: EngineKind, { name, source }: Base, context: Context): Promise<void> {
  if (!source || (await imageId(engine, name, context))) return;
  step(context, `Loading ${source}`);
  await copyImage({ source, destination: `${engine}://${name}`, platform: platform() }, context);
}
