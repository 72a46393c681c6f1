import { compareVersions } from '../debian/version.ts';
import { compareText } from '../io/text.ts';
import type { ImageLock, LockedPackage } from './lock-file.ts';

export interface LockChange {
  platform: string;
  name: string;
  /** `replaced`: other bytes under the same version. */
  change: 'added' | 'removed' | 'upgraded' | 'downgraded' | 'replaced';
  from?: string | undefined;
  to?: string | undefined;
}

function changeOf(
  before: LockedPackage | undefined,
  after: LockedPackage | undefined,
): LockChange['change'] | undefined {
  if (!before || !after) return after ? 'added' : 'removed';
  const order = compareVersions(after.version, before.version);
  if (order !== 0) return order > 0 ? 'upgraded' : 'downgraded';
  return before.sha256 === after.sha256 ? undefined : 'replaced';
}

/** For the platforms of `after`. */
export function lockChanges(before: ImageLock | undefined, after: ImageLock): LockChange[] {
  const byName = (packages: LockedPackage[] = []) => new Map(packages.map((one) => [one.name, one]));
  return Object.entries(after.platforms).flatMap(([platform, { packages }]) => {
    const [old, fresh] = [byName(before?.platforms[platform]?.packages), byName(packages)];
    return [...new Set([...old.keys(), ...fresh.keys()])].sort(compareText).flatMap((name) => {
      const change = changeOf(old.get(name), fresh.get(name));
      return change ? [{ platform, name, change, from: old.get(name)?.version, to: fresh.get(name)?.version }] : [];
    });
  });
}

export function formatChange({ name, change, from, to }: LockChange): string {
  return `${change.padEnd(10)} ${name} ${[...new Set([from, to].filter(Boolean))].join(' -> ')}`;
}
