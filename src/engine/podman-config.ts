// containers.conf can give every container folders, devices and variables of the host, and no flag takes those away.
// So podman reads, for a sandbox, the host's settings with those left out.
import { mkdtemp, readdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { type Context, envOf, homeDir, userHome } from '../io/context.ts';
import { sha256Hex } from '../io/digest.ts';
import { hasCode } from '../io/errors.ts';
import { statIfExists, unlessMissing, writeFileAtomic } from '../io/files.ts';
import { isRecord } from '../io/json.ts';
import { readTomlFile } from '../io/toml.ts';
import { isAtLeast, type Podman } from './podman.ts';

type Table = Record<string, unknown>;

export const DEFAULT_PATH = 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

const NOTHING_OF_THE_HOST = {
  containers: {
    annotations: [],
    devices: [],
    dns_options: [],
    dns_searches: [],
    dns_servers: [],
    env: [DEFAULT_PATH],
    mounts: [],
    volumes: [],
    base_hosts_file: 'none',
    host_containers_internal_ip: 'none',
    env_host: false,
    privileged: false,
  },
};

async function withDropIns(file: string): Promise<string[]> {
  const names = await readdir(`${file}.d`).catch(() => []);
  const dropIns = names.filter((name) => name.endsWith('.conf')).sort();
  return [file, ...dropIns.map((name) => join(`${file}.d`, name))];
}

/** The files that podman 3 and 4 read on Linux. Each overrides those before it. */
async function hostFiles(context: Context): Promise<string[]> {
  const { CONTAINERS_CONF, XDG_CONFIG_HOME } = envOf(context);
  if (CONTAINERS_CONF) return [CONTAINERS_CONF];
  const own = join(XDG_CONFIG_HOME || join(userHome(context), '.config'), 'containers/containers.conf');
  return [
    '/usr/share/containers/containers.conf',
    ...(await withDropIns('/etc/containers/containers.conf')),
    ...(process.geteuid?.() === 0 ? [] : await withDropIns(own)),
  ];
}

function merged(lower: Table, upper: Table): Table {
  const entries = Object.entries(upper).map(([key, value]) => {
    const below = lower[key];
    return [key, isRecord(below) && isRecord(value) ? merged(below, value) : value];
  });
  return { ...lower, ...Object.fromEntries(entries) };
}

/**
 * Writes the file, named by its hash, and never removes it: podman rereads it when a container ends, maybe after we
 * exit.
 */
async function keep(text: string, folder: string): Promise<string> {
  const path = join(folder, `containers-${sha256Hex(text).slice(0, 16)}.conf`);
  if (!(await statIfExists(path))) await writeFileAtomic(path, text, { mode: 0o600 });
  return path;
}

/** The variables that make podman read the settings for a sandbox. */
export async function sandboxConfig(podman: Podman, context: Context): Promise<Record<string, string>> {
  // An older podman cannot add a file to the host's, so it gets one in place of them all.
  const canAdd = isAtLeast(podman, 4, 7) || process.platform !== 'linux';
  const files = [...(canAdd ? [] : await hostFiles(context)), envOf(context).CONTAINERS_CONF_OVERRIDE];
  let settings: Table = {};
  for (const file of files) settings = merged(settings, (file && (await unlessMissing(readTomlFile(file)))) || {});
  const text = stringify(merged(settings, NOTHING_OF_THE_HOST));
  const path = await keep(text, join(homeDir(context), 'podman')).catch(async (error) => {
    if (!hasCode(error, 'EACCES', 'EPERM', 'EROFS', 'ENOSPC')) throw error;
    return keep(text, await mkdtemp(join(tmpdir(), 'sandseal-')));
  });
  return { CONTAINERS_CONF_OVERRIDE: path, ...(!canAdd && { CONTAINERS_CONF: path }) };
}
