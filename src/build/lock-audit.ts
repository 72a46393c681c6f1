// A lock that someone else wrote is a claim. This holds it against the one that the signed indexes give.
import type { Catalog } from '../debian/catalog.ts';
import { refused } from '../io/errors.ts';
import { type LockChange, lockChanges } from './lock-changes.ts';
import type { ImageLock } from './lock-file.ts';

const MAX_FINDINGS_SHOWN = 20;

export class LockClaim {
  readonly #lock: ImageLock;
  readonly #source: string;
  /** `PLATFORM NAME` of each package that no index lists with that version and hash. */
  readonly #unsigned = new Set<string>();

  constructor(lock: ImageLock, source: string) {
    this.#lock = lock;
    this.#source = source;
  }

  lookUp(platform: string, catalog: Catalog): void {
    for (const { name, version, sha256 } of this.#lock.platforms[platform]?.packages ?? []) {
      const isSigned = catalog.versionsOf(name).some((one) => one.version === version && one.sha256 === sha256);
      if (!isSigned) this.#unsigned.add(`${platform} ${name}`);
    }
  }

  refuseUnless(derived: ImageLock): void {
    const changes = lockChanges(derived, this.#lock).filter(({ platform }) => derived.platforms[platform]);
    if (changes.length === 0) return;
    const findings = changes.map((change) => `${change.platform}: ${this.#describe(change)}`);
    const more = findings.length > MAX_FINDINGS_SHOWN ? [`and ${findings.length - MAX_FINDINGS_SHOWN} more`] : [];
    const heading = `${this.#source} is not what the signed indexes give for ${derived.date}:`;
    throw refused('FALSE_LOCK', [heading, ...findings.slice(0, MAX_FINDINGS_SHOWN), ...more].join('\n  '), {
      hint: `Do not sign this image. ${this.#suitesThatDiffer(derived)}Lock it again, and build from that.`,
    });
  }

  #describe({ platform, name, change, from, to }: LockChange): string {
    if (change === 'removed') return `${name} ${from} is needed, but missing`;
    if (change === 'downgraded') return `${name} ${to} is older than ${from}, which that date gives`;
    if (change === 'replaced' || this.#unsigned.has(`${platform} ${name}`)) {
      return `${name} ${to} has a checksum that no signed index of that date gives for it`;
    }
    return change === 'added'
      ? `${name} ${to} is not needed by the spec`
      : `${name} ${to} is not ${from}, which that date gives`;
  }

  /** The innocent cause of a false lock is a mirror that lagged when it was written. */
  #suitesThatDiffer(derived: ImageLock): string {
    const notes = derived.suites.map(({ archive, suite, date }) => {
      const claimed = this.#lock.suites.find((one) => one.archive === archive && one.suite === suite);
      return claimed && claimed.date !== date
        ? `The lock says that it read ${suite} of ${claimed.date}, not of ${date}. `
        : '';
    });
    return notes.join('');
  }
}
