import type { Annotations } from '../oci/manifest.ts';

export const ANNOTATIONS = {
  snapshot: 'dev.sandseal.snapshot',
  created: 'org.opencontainers.image.created',
  revision: 'org.opencontainers.image.revision',
  source: 'org.opencontainers.image.source',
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
}

export function originAnnotations({ date, source, commit }: Origin): Annotations {
  return {
    [ANNOTATIONS.snapshot]: date,
    [ANNOTATIONS.created]: date,
    ...(commit && { [ANNOTATIONS.revision]: commit }),
    ...(source && { [ANNOTATIONS.source]: source }),
  };
}
