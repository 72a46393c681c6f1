// A CycloneDX bill of materials, from the lock alone, so that it is as reproducible as the image.
import type { Digest } from '../io/digest.ts';
import { sortedJson } from '../io/json.ts';
import { ANNOTATIONS } from './annotations.ts';
import { type Attachment, SBOM_TYPE } from './attachments.ts';
import type { ImageLock, LockedPackage } from './lock-file.ts';
import type { ImageSpec } from './spec.ts';

/** Scanners find advisories by the source package, which `upstream` names. */
function purlOf({ name, version, architecture, source, sourceVersion }: LockedPackage, distro: string): string {
  const upstream = sourceVersion === version ? source : `${source}@${sourceVersion}`;
  const qualifiers = { arch: architecture, distro, ...(upstream !== name && { upstream }) };
  const escaped = (text: string) => encodeURIComponent(text).replaceAll('%3A', ':');
  const query = Object.entries(qualifiers).map(([key, value]) => `${key}=${escaped(value)}`);
  return `pkg:deb/debian/${escaped(name)}@${escaped(version)}?${query.join('&')}`;
}

const sha256 = (content: string) => [{ alg: 'SHA-256', content }];

export interface Described {
  spec: ImageSpec;
  lock: ImageLock;
  platform: string;
  digest: Digest;
  downloads: ImageSpec['download'];
}

export function sbomOf({ spec, lock, platform, digest, downloads }: Described): Attachment {
  const distro = spec.debian.suites[0]?.replace(/-(security|updates|backports)$/, '') ?? '';
  const locked = lock.platforms[platform]?.packages ?? [];
  const packages = locked.map((one) => {
    const purl = purlOf(one, distro);
    return {
      type: 'library',
      'bom-ref': purl,
      name: one.name,
      version: one.version,
      purl,
      hashes: sha256(one.sha256),
    };
  });
  const files = downloads.map(({ to, url, sha256: checksum }) => {
    return { type: 'file', name: to, hashes: sha256(checksum), externalReferences: [{ type: 'distribution', url }] };
  });
  // base-files carries Debian's release number, which scanners need to pick their advisories.
  const release = /^\d+/.exec(locked.find(({ name }) => name === 'base-files')?.version ?? '')?.[0];
  const system = release ? [{ type: 'operating-system', name: 'debian', version: release }] : [];
  const document = {
    bomFormat: 'CycloneDX',
    specVersion: '1.5',
    version: 1,
    metadata: { timestamp: lock.date, component: { type: 'container', name: spec.name, version: digest } },
    components: [...packages, ...files, ...system],
  };
  return {
    type: SBOM_TYPE,
    title: `sbom-${platform.replaceAll('/', '-')}.cdx.json`,
    bytes: Buffer.from(`${sortedJson(document, 2)}\n`),
    annotations: { [ANNOTATIONS.platform]: platform },
  };
}
