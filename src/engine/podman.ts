// Finds out podman's version and whether it is remote or rootless, since each kind needs different flags.
import * as v from 'valibot';
import type { Context } from '../io/context.ts';
import { runEngine } from './engine.ts';

export interface Podman {
  /** The older of the client's and the service's, as `[major, minor]`. */
  version: [number, number];
  /** It is the client of a service, which may see other files than we do. This is always so on macOS and Windows. */
  isRemote: boolean;
  isRootless: boolean;
}

const Side = v.object({ Version: v.pipe(v.string(), v.regex(/^\d+\.\d+/)) });
const Versions = v.pipe(v.string(), v.parseJson(), v.object({ Client: Side, Server: v.nullish(Side) }));

function numbersOf({ Version }: v.InferOutput<typeof Side>): [number, number] {
  const [major = 0, minor = 0] = Version.split('.').map((part) => Number.parseInt(part, 10));
  return [major, minor];
}

const isOlder = (a: [number, number], b: [number, number]) => (a[0] - b[0] || a[1] - b[1]) < 0;

export const isAtLeast = ({ version }: Podman, major: number, minor: number) => !isOlder(version, [major, minor]);

/** Without root, the container's root would be the user who runs it. `nomap` leaves that user out of the container. */
export const userNamespaceFlags = (podman: Podman) =>
  podman.isRootless && isAtLeast(podman, 4, 1) ? ['--userns=nomap'] : [];

/** `podman info` takes ten times as long as `podman version`, so it is asked only of a service. */
export async function describePodman(context: Context): Promise<Podman> {
  const answer = v.safeParse(Versions, await runEngine('podman', ['version', '--format=json'], {}, context));
  // An unknown form comes from a newer podman, which gets the strictest flags.
  const client: Podman['version'] = answer.success ? numbersOf(answer.output.Client) : [Infinity, 0];
  if (!answer.success || !answer.output.Server)
    return { version: client, isRemote: false, isRootless: process.geteuid?.() !== 0 };
  const service = numbersOf(answer.output.Server);
  const rootless = await runEngine('podman', ['info', '--format={{.Host.Security.Rootless}}'], {}, context);
  return {
    version: isOlder(client, service) ? client : service,
    isRemote: true,
    isRootless: rootless.trim() === 'true',
  };
}
