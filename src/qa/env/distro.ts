import { invalid } from '../../io/errors.ts';

const DISTROS = {
  debian: { latest: 'trixie', hasOldNode: /^(buster|bullseye|bookworm|1[0-2])\b/ },
  ubuntu: { latest: '26.04', hasOldNode: /^(focal|jammy|noble|oracular|plucky|2[0-4]\.|25\.04)/ },
  fedora: { latest: '43', hasOldNode: /^([23]\d|40)$/ },
};

export type Distro = keyof typeof DISTROS;

export const DISTRO_NAMES = Object.keys(DISTROS) as Distro[];

export interface Release {
  distro: Distro;
  version: string;
  /** The official image. */
  image: string;
  /** Its own Node is older than 20.19. */
  hasOldNode: boolean;
}

export function releaseOf(distro = 'debian', wanted: string | undefined = undefined): Release {
  const name = DISTRO_NAMES.find((known) => known === distro);
  if (!name) throw invalid('BAD_DISTRO', `the distro must be ${DISTRO_NAMES.join(', ')}, not "${distro}"`);
  const version = wanted ?? DISTROS[name].latest;
  if (!/^[a-z0-9]+([.-][a-z0-9]+)*$/.test(version) || version.length > 40) {
    throw invalid('BAD_DISTRO', `"${version}" is not a version of ${name}`, {
      hint: `Write it like ${DISTROS[name].latest}.`,
    });
  }
  return {
    distro: name,
    version,
    image: `docker.io/library/${name}:${version}`,
    hasOldNode: DISTROS[name].hasOldNode.test(version),
  };
}
