// A seeded run of nightlies, with a mirror that lags and a snapshot service that imports late, skips releases and goes down.
import { expect } from 'vitest';
import { deriveClaimedLock } from '../../src/build/lock-claims.ts';
import { readImageSource } from '../../src/build/spec.ts';
import { fetchPackages } from '../../src/debian/fetch.ts';
import { randomNumbers } from '../support/random.js';
import { answering, dateAt, startTimeline } from './timeline.js';

const NIGHTLY_RUNS_AT = 3.25;

/** Releases come at any hour, and one in three changes the image. A last one stands for the years that follow. */
async function history(debian, days, random) {
  const releases = [];
  for (let [at, version] = [0, 1]; at < (days + 10) * 24; at += 0.5 + random(20)) {
    if (random() < 1 / 3) version++;
    releases.push(await debian.release(at, version));
  }
  const newestAt = (hour) => releases.findLast(({ at }) => at <= hour) ?? releases[0];
  // An import has what was out a little while before. Now and then the service stalls for up to three days.
  for (let at = 1; at < (days + 10) * 24; at += random() < 0.01 ? random(72) : 1 + random(7)) {
    debian.imports.push({ at, release: newestAt(at - random(1)) });
  }
  return { releases, newestAt, years: await debian.release(17_000, 9999) };
}

/** What `reproduce` and `build` ask of Debian, on a machine with an empty cache. Resolves with `ok` or the exit code. */
async function verdictOn(debian, dir, lock) {
  const [context, options] = [debian.machine(), { ...debian.options, date: lock.date, platforms: ['linux/amd64'] }];
  try {
    const derived = await deriveClaimedLock(await readImageSource(dir), [{ lock, name: 'the lock' }], options, context);
    await fetchPackages(derived.platforms['linux/amd64'].packages, { ...options, suites: derived.suites }, context);
    return 'ok';
  } catch (error) {
    if (!error.exitCode) throw error;
    return error.exitCode;
  }
}

/** The lock that a dishonest CI might write in place of `lock`. The service had a newer `app` by the date than `old` has. */
async function doctored(debian, lock, old, kind) {
  const saved = { mirror: debian.mirror, now: debian.now };
  Object.assign(debian, { mirror: old, now: -1 });
  const { lock: stale } = await debian.lock(old.at + 0.01);
  Object.assign(debian, saved);
  const withApp = (change) => ({ 'linux/amd64': { packages: change(lock.platforms['linux/amd64'].packages[0]) } });
  return [
    { ...stale, date: lock.date },
    { ...lock, platforms: stale.platforms },
    { ...stale, date: lock.date, suites: [{ ...lock.suites[0], date: lock.date }] },
    { ...lock, platforms: withApp((app) => [{ ...app, sha256: 'f'.repeat(64) }]) },
    { ...lock, platforms: withApp((app) => [app, { ...app, name: 'extra' }]) },
  ][kind % 5];
}

/** One row for each night. */
export async function simulate({ seed, days }) {
  const [debian, random] = [await startTimeline(), randomNumbers(seed)];
  const { releases, newestAt, years } = await history(debian, days, random);
  const outage = (chance) => (random() < chance ? answering(random() < 0.5 ? 429 : 503) : () => false);
  const nights = [];
  for (let day = 5; day < days + 5; day++) {
    const [midnight, now] = [day * 24, day * 24 + NIGHTLY_RUNS_AT];
    // Half of the nightlies are dated midnight, and the others at the moment that they run.
    const hour = day % 2 ? midnight : now;
    const lag = random() < 0.15 ? random(48) : random(1);
    Object.assign(debian, { now, mirror: newestAt(now - lag), trouble: outage(0.1) });
    const night = { date: dateAt(hour), isMirrorBehind: debian.mirror.at < newestAt(hour).at };
    nights.push(night);
    const locked = await debian.lock(hour).catch((error) => void Object.assign(night, { lockExit: error.exitCode }));
    if (!locked) continue;
    night.wasWarned = locked.warnings.some((warning) => warning.startsWith('Cannot ask'));
    night.isInGap = !debian.imports.some(({ release }) => dateAt(release.at) === locked.lock.suites[0].date);
    night.isNewest = locked.version === newestAt(hour).version;
    const importedByDate = debian.imports.findLast(({ at }) => at <= hour).release;
    const known = [importedByDate, ...debian.imports.map(({ release }) => release).filter(({ at }) => at <= hour - 24)];
    night.isStale = known.some(({ version }) => Number(version) > Number(locked.version));

    Object.assign(debian, { now: Infinity, mirror: years, trouble: outage(0.1) });
    night.duringTrouble = await verdictOn(debian, locked.dir, locked.lock);
    debian.trouble = () => false;
    night.verdict = night.duringTrouble === 3 ? await verdictOn(debian, locked.dir, locked.lock) : night.duringTrouble;
    const old = releases.findLast(({ version }) => Number(version) < Number(importedByDate.version));
    if (old) night.doctored = await verdictOn(debian, locked.dir, await doctored(debian, locked.lock, old, day));
  }
  return nights;
}

/** Checks each night against what the simulation knows to be true, and counts the outcomes. */
export function judge(nights) {
  const locked = nights.filter(({ verdict }) => verdict);
  for (const night of nights) {
    const { lockExit, verdict, duringTrouble, doctored, isStale, isNewest, isInGap, wasWarned } = night;
    const about = JSON.stringify(night);
    expect([undefined, 3], about).toContain(lockExit);
    if (!verdict) continue;
    // A lock can be older than its date gives only if `lock` could not ask the service, and said so.
    if (isStale) expect([wasWarned, verdict], about).toEqual([true, 1]);
    else expect([duringTrouble, verdict], about).not.toContain(1);
    if (isNewest && !isInGap) expect(verdict, about).toBe('ok');
    // On top of a lock that cannot be confirmed, a forgery may be beyond proof too.
    if (doctored) expect(verdict === 'ok' ? [1] : [1, 3], about).toContain(doctored);
  }
  const count = (test) => locked.filter(test).length;
  return {
    locked: locked.length,
    mirrorBehind: count(({ isMirrorBehind }) => isMirrorBehind),
    warned: count(({ wasWarned }) => wasWarned),
    confirmed: count(({ verdict }) => verdict === 'ok'),
    unconfirmed: count(({ verdict }) => verdict === 3),
    stale: count(({ isStale }) => isStale),
    doctoredFalse: count(({ doctored }) => doctored === 1),
    doctoredUnconfirmed: count(({ doctored }) => doctored === 3),
  };
}
