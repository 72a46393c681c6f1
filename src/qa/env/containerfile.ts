import type { Release } from './distro.ts';
import type { Mirrors } from './mirrors.ts';
import type { Payload } from './payload.ts';

export const USER_HOME = '/home/user';
export const NESTED_STORAGE = { user: `${USER_HOME}/.local/share/containers`, root: '/var/lib/containers' };

/** A rootless container has the ids 0 to 65536, and the inner ones must be among them. */
const HIGHEST_ID = 65535;

const PACKAGES = {
  apt: {
    always: ['ca-certificates', 'fuse-overlayfs', 'passwd', 'podman', 'runc', 'slirp4netns', 'uidmap'],
    dev: ['build-essential', 'git', 'npm', 'python3'],
  },
  dnf: {
    always: ['ca-certificates', 'fuse-overlayfs', 'podman', 'runc', 'shadow-utils', 'slirp4netns'],
    dev: ['gcc-c++', 'git', 'make', 'npm', 'python3'],
  },
};

/**
 * There is no systemd inside, and no right to raise limits or to set kernel parameters. runc takes any cgroup layout.
 */
const CONTAINERS_CONF = [
  '[containers]',
  'default_sysctls = []',
  'default_ulimits = []',
  '[engine]',
  'cgroup_manager = "cgroupfs"',
  'events_logger = "file"',
  'runtime = "runc"',
  '[network]',
  'default_rootless_network_cmd = "slirp4netns"',
];

export interface Recipe {
  release: Release;
  base: string;
  mirrors: Mirrors | undefined;
  /** Absent in the dev kind. */
  payload: Payload['kind'] | undefined;
  /** Whether the context has a file `node`, in place of the distro's package. */
  bringsNode: boolean;
  uid: number;
}

const run = (...commands: string[]) => `RUN ${commands.join(' \\\n && ')}`;
const write = (path: string, lines: string[], quote = "'") =>
  `printf '%s\\n' ${lines.map((line) => quote + line + quote).join(' ')} > ${path}`;
const fail = (message: string) => `{ echo "${message}" >&2; exit 1; }`;

/** As many ids as fit, around the user's own: enough for an inner image to use `nobody`. */
export function subordinateRanges(uid: number): string[] {
  const ranges =
    uid > HIGHEST_ID
      ? [[1, HIGHEST_ID]]
      : [
          [1, uid - 1],
          [uid + 1, HIGHEST_ID - uid],
        ];
  return ranges.filter(([, count]) => count).map(([first, count]) => `user:${first}:${count}`);
}

function aptSources({ release, mirrors }: Recipe): string[] {
  if (!mirrors) return [];
  const components = release.distro === 'ubuntu' ? 'main universe' : 'main';
  const suites = [`${mirrors.main} $suite`, `${mirrors.main} $suite-updates`, `${mirrors.security} $suite-security`];
  const suite = /^(sid|unstable|testing)\b/.exec(release.version)?.[0] ?? '$VERSION_CODENAME';
  const trust = write('/etc/apt/apt.conf.d/90mirror', ['Acquire::https::CAInfo "/etc/apt/mirror.pem";']);
  return [
    ...(mirrors.authorities ? ['COPY mirror.pem /etc/apt/'] : []),
    run(
      `. /etc/os-release && suite=${suite} && mkdir -p /etc/apt/apt.conf.d`,
      `rm -f /etc/apt/sources.list.d/${release.distro}.sources`,
      write(
        '/etc/apt/sources.list',
        suites.map((source) => `deb ${source} ${components}`),
        '"',
      ),
      ...(mirrors.authorities ? [trust] : []),
    ),
  ];
}

/** A mirror may lack the updates or the security suite. If it lacks what is needed, the install fails. */
const aptInstall = (packages: string) =>
  `{ apt-get update || true; } && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ${packages} && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb`;
const dnfInstall = (packages: string) => `dnf install -y --setopt=install_weak_deps=False ${packages} && dnf clean all`;

function installPackages(recipe: Recipe): string[] {
  const { always, dev } = PACKAGES[recipe.release.distro === 'fedora' ? 'dnf' : 'apt'];
  const names = [...always, ...(recipe.bringsNode ? [] : ['nodejs']), ...(recipe.payload ? [] : dev)].sort().join(' ');
  if (recipe.release.distro === 'fedora') {
    // The official image has lost the file capabilities of newuidmap and newgidmap.
    return [run(dnfInstall(names), 'rpm --restore shadow-utils')];
  }
  const isMissing = `dpkg-query -s $name 2>/dev/null | grep -q '^Status: install ok installed' || echo $name`;
  const noApt = fail('The base image has no APT. Add apt to its packages, or else: $(echo $missing)');
  return [
    ...aptSources(recipe),
    '# A base that has these already needs neither APT nor a network.',
    run(
      `missing=$(for name in ${names}; do ${isMissing}; done)`,
      `{ [ -z "$missing" ] || command -v apt-get >/dev/null || ${noApt}; }`,
      `if [ -n "$missing" ]; then ${aptInstall('$missing')}; fi`,
    ),
  ];
}

function addUser({ uid }: Recipe): string[] {
  const ranges = subordinateRanges(uid);
  return [
    '# The subordinate ids lie within those of a rootless outer container, so that podman works inside.',
    run(
      `for old in user $(getent passwd ${uid} | cut -d: -f1); do userdel $old 2>/dev/null || true; done`,
      `{ getent group ${uid} >/dev/null || groupadd --force --gid ${uid} user; }`,
      `useradd --no-log-init --uid ${uid} --gid ${uid} --home-dir ${USER_HOME} --create-home --shell /bin/bash user`,
      write('/etc/subuid', ranges),
      write('/etc/subgid', ranges),
      `mkdir -p ${NESTED_STORAGE.user} /etc/containers && chown -R user: ${USER_HOME}`,
      write('/etc/containers/containers.conf', CONTAINERS_CONF),
    ),
  ];
}

function addNode({ bringsNode }: Recipe): string[] {
  const isRecent = `node -e 'const [a, b] = process.versions.node.split("."); process.exit(a * 1000 + +b < 20019 ? 1 : 0)'`;
  return [
    ...(bringsNode ? ['COPY node /usr/local/bin/node'] : []),
    run(`${isRecent} || ${fail('Node 20.19 or later does not run here. Bring an official build with --node.')}`),
  ];
}

function addPayload({ payload }: Recipe): string[] {
  if (!payload) return [];
  if (payload === 'prefix') {
    return [
      'COPY package/ /usr/local/',
      run('chmod -R a+rX /usr/local/bin /usr/local/lib', "find -L /usr/local/bin -type f -exec chmod a+x '{}' +"),
    ];
  }
  const file = `/tmp/package.${payload}`;
  return [`COPY package.${payload} /tmp/`, run(payload === 'deb' ? aptInstall(file) : dnfInstall(file), `rm ${file}`)];
}

/** What changes most often comes last, so that a new package reuses the engine's cached layers. */
export function containerfileOf(recipe: Recipe): string {
  const sections = [
    [
      `FROM ${recipe.base}`,
      'USER 0:0',
      'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 PODMAN_IGNORE_CGROUPSV1_WARNING=1',
    ],
    installPackages(recipe),
    addUser(recipe),
    addNode(recipe),
    addPayload(recipe),
    ['USER user', `WORKDIR ${USER_HOME}`, 'ENTRYPOINT []', 'CMD ["bash"]'],
  ];
  return `${sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}
