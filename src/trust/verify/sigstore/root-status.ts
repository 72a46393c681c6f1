import type { Context } from '../../../io/context.ts';
import { currentRootSource } from './root-source.ts';
import { readTrustedRoot, type TrustedRoot, type Validity } from './trusted-root.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

export interface TrustedService {
  kind: 'transparency log' | 'certificate authority' | 'certificate log' | 'timestamp authority';
  url: string;
  validFrom: string;
  /** Absent while the service is in use. */
  validUntil?: string;
}

export interface TrustedRootStatus {
  file: string;
  origin: 'shipped' | 'refreshed';
  /** The TUF repository that it is from. */
  mirror: string;
  /** When it was last known to be current. */
  date: string;
  ageDays: number;
  services: TrustedService[];
}

function servicesOf(root: TrustedRoot): TrustedService[] {
  const service = (kind: TrustedService['kind'], url: string, { start, end }: Validity) => {
    const validUntil = end.getUTCFullYear() > 9999 ? undefined : end.toISOString();
    return { kind, url, validFrom: start.toISOString(), validUntil };
  };
  return [
    ...root.tlogs.map((log) => service('transparency log', log.baseURL, log.validFor)),
    ...root.certificateAuthorities.map(({ uri, validFor }) => service('certificate authority', uri, validFor)),
    ...root.ctlogs.map((log) => service('certificate log', log.baseURL, log.validFor)),
    ...root.timestampAuthorities.map(({ uri, validFor }) => service('timestamp authority', uri, validFor)),
  ];
}

/** Describes the trusted root that is used when no other is named. It opens no connection. */
export async function trustedRootStatus(context: Context = {}): Promise<TrustedRootStatus> {
  const { file, origin, mirror, date } = await currentRootSource(context);
  const ageDays = Math.max(0, Math.floor((Date.now() - date.getTime()) / DAY_MS));
  return { file, origin, mirror, date: date.toISOString(), ageDays, services: servicesOf(await readTrustedRoot(file)) };
}
