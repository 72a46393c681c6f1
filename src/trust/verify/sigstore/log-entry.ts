// Whether a trusted transparency log vouches for an entry, checked with no connection.
import { verify } from 'node:crypto';
import { refused } from '../../../io/errors.ts';
import { sortedJson } from '../../../io/json.ts';
import type { LogEntry, VerifiedLogEntry } from './signed.ts';
import type { TrustedLog, TrustedRoot } from './trusted-root.ts';

/** How far a log's clock may be ahead of ours. */
const MAX_CLOCK_SKEW_MS = 10 * 60 * 1000;

const badEntry = (problem: string, hint?: string) => refused('BAD_LOG_ENTRY', `the log entry ${problem}`, { hint });

function promisedTime(entry: LogEntry): Date | undefined {
  return entry.promise && new Date(Number(entry.integratedTime) * 1000);
}

function findLog(entry: LogEntry, times: Date[], root: TrustedRoot): TrustedLog {
  const id = entry.logId.toString('hex');
  const logs = root.tlogs.filter(({ logID }) => logID.equals(entry.logId));
  if (logs.length === 0) {
    throw refused('UNKNOWN_LOG', `it was logged in ${id}, which is not a log of the trusted root`, {
      hint: "Run `sandseal trusted-root refresh`, or name a private log's root with --trusted-root.",
    });
  }
  // An entry without a trusted time may have been made today, so the log's key must be valid now.
  const dates = times.length > 0 ? times : [new Date()];
  const log = logs.find(({ validFor }) => dates.every((date) => validFor.start <= date && date <= validFor.end));
  if (!log) throw badEntry(`is from a time at which the key of the log ${id} was not valid`);
  return log;
}

function verifyPromise(entry: LogEntry, promise: Buffer, log: TrustedLog): void {
  const promised = sortedJson({
    body: entry.body.toString('base64'),
    integratedTime: Number(entry.integratedTime),
    logID: entry.logId.toString('hex'),
    logIndex: Number(entry.logIndex),
  });
  const hash = log.publicKey.asymmetricKeyType === 'ed25519' ? null : 'sha256';
  if (!verify(hash, Buffer.from(promised), log.publicKey, promise)) {
    throw badEntry("is not what the log signed: its index, time or body was changed, or the log's signature was");
  }
}

/** `stamped` are the verified times from timestamp authorities, which stand in where the log signs no time. */
export async function verifyInclusion(entry: LogEntry, stamped: Date[], root: TrustedRoot): Promise<VerifiedLogEntry> {
  const { promise, proof } = entry;
  const promised = promisedTime(entry);
  const times = promised ? [promised] : stamped;
  const log = findLog(entry, times, root);
  if (promise) verifyPromise(entry, promise, log);
  if (proof) (await import('./log-proof.ts')).verifyProof(entry, proof, log);
  // Only a promise (the signed entry timestamp) covers the entry's own index. A proof covers the index within one
  // shard.
  const index = promise ? entry.logIndex : proof?.logIndex;
  if (index === undefined) throw badEntry('has neither a promise nor a proof of inclusion');
  if (index !== entry.logIndex && entry.integratedTime === '0') throw badEntry('has another index than its proof');
  const future = times.find((time) => time.getTime() > Date.now() + MAX_CLOCK_SKEW_MS);
  if (future) throw badEntry(`is dated ${future.toISOString()}, in the future`, "Check this machine's clock.");
  const time = times[0] && Math.floor(times[0].getTime() / 1000);
  return { id: entry.logId.toString('hex'), index: Number(index), time };
}
