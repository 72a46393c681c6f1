import type { Annotations } from '../oci/manifest.ts';
import { PACKER_FORMAT } from './format.ts';

export const ANNOTATIONS = {
  snapshot: 'dev.sandseal.snapshot',
  created: 'org.opencontainers.image.created',
  revision: 'org.opencontainers.image.revision',
  source: 'org.opencontainers.image.source',
  /** The packer format, from format 2 on. */
  packer: 'dev.sandseal.packer',
  /** On a layer: the source package that it holds, or what else it is. */
  layer: 'dev.sandseal.layer',
  /** On an SBOM. */
  platform: 'dev.sandseal.platform',
} as const;

export interface Origin {
  /** The snapshot date. */
  date: string;
  source?: string | undefined;
  commit?: string | undefined;
  /** Default: 1. */
  packer?: number | undefined;
}

export function originAnnotations({ date, source, commit, packer = 1 }: Origin): Annotations {
  return {
    [ANNOTATIONS.snapshot]: date,
    [ANNOTATIONS.created]: date,
    ...(commit && { [ANNOTATIONS.revision]: commit }),
    ...(source && { [ANNOTATIONS.source]: source }),
    ...(packer > 1 && { [ANNOTATIONS.packer]: String(packer) }),
  };
}

/** The packer format that an image of ours names. Undefined for one that this release does not know. */
export function packerOf(annotations: Annotations = {}): number | undefined {
  const packer = Number(annotations[ANNOTATIONS.packer] ?? 1);
  return Number.isInteger(packer) && packer >= 1 && packer <= PACKER_FORMAT ? packer : undefined;
}
