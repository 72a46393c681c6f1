import { type EngineKind, findEngine, requireEngine } from '../../engine/engine.ts';
import type { Context } from '../../io/context.ts';
import { sha256Hex } from '../../io/digest.ts';
import { invalid } from '../../io/errors.ts';
import { requireNpmPackage } from '../../io/package-files.ts';
import { type Base, findBase } from './base.ts';
import { containerfileOf } from './containerfile.ts';
import { type Distro, type Release, releaseOf } from './distro.ts';
import { findMirrors, type Mirrors } from './mirrors.ts';
import { fileChecksum, findPayload, type Payload } from './payload.ts';

const USUAL_UID = 1000;

export interface EnvironmentOptions {
  /** Default: `debian`. */
  distro?: Distro;
  /** Default: the distro's current release. */
  version?: string;
  /** Build tools and the mounted source, in place of the package. */
  dev?: boolean;
  /** Any image of that distro, in place of the official one. */
  base?: string;
  /** An npm tarball, a .deb or an .rpm. Default: this sandseal itself. */
  package?: string;
  /** A Linux `node` program to use in place of the distro's. */
  node?: string;
  /** For APT inside. Default, for Debian: `SANDSEAL_MIRROR`, else the host's own. */
  mirrors?: string[];
  /** Change nothing: only say which commands would run. */
  dryRun?: boolean;
}

/** Everything that an environment is made from. */
export interface Plan {
  engine: EngineKind;
  release: Release;
  base: Base;
  mirrors: Mirrors | undefined;
  payload: Payload | undefined;
  node: string | undefined;
  uid: number;
  containerfile: string;
  /** Such as `debian-trixie-dev`. */
  name: string;
  /** Its tag is a hash of all the inputs. */
  image: string;
}

function nodeToBring(release: Release, given: string | undefined): string | undefined {
  if (given !== undefined || !release.hasOldNode) return given;
  if (process.platform === 'linux') return process.execPath;
  throw invalid('USAGE', `the Node of ${release.distro} ${release.version} is too old`, {
    hint: 'Bring a Linux build with --node.',
  });
}

export async function planEnvironment(options: EnvironmentOptions, context: Context): Promise<Plan> {
  requireNpmPackage('make a test environment');
  const release = releaseOf(options.distro, options.version);
  if (options.dev && options.package !== undefined) throw invalid('USAGE', 'a --dev environment takes no --package');
  const mirrors = await findMirrors(release.distro, options.mirrors, context);
  const payload = options.dev ? undefined : await findPayload(options.package, release.distro);
  const node = nodeToBring(release, options.node);
  const nodeChecksum = node === undefined ? undefined : await fileChecksum(node);
  const engine = options.dryRun
    ? ((await findEngine(context)) ?? 'podman')
    : await requireEngine('an environment', context);
  const base = await findBase(engine, options.base ?? release.image, context);
  // Rootless podman maps the caller to any id. Under Docker, only the caller's own id can use mounted files.
  const uid = (engine === 'docker' && process.getuid?.()) || USUAL_UID;
  const containerfile = containerfileOf({
    release,
    base: base.name,
    mirrors,
    payload: payload?.kind,
    bringsNode: node !== undefined,
    uid,
  });
  const inputs = [containerfile, base.id, payload?.checksum, nodeChecksum, mirrors?.authorities, process.arch];
  const name = `${release.distro}-${release.version}-${options.dev ? 'dev' : 'user'}`;
  const image = `localhost/sandseal-env/${name}:${sha256Hex(JSON.stringify(inputs)).slice(0, 16)}`;
  return { engine, release, base, mirrors, payload, node, uid, containerfile, name, image };
}
