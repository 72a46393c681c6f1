// What a bot remembers between passes. It saves requests and repeated reports, and losing it loses no work.
import { createHash } from 'node:crypto';
import { readFile, rename, writeFile } from 'node:fs/promises';
import * as v from 'valibot';

const DAY_MS = 86_400_000;

const mapOf = <Value extends v.GenericSchema>(value: Value) =>
  v.pipe(
    v.optional(v.array(v.tuple([v.string(), value])), []),
    v.transform((pairs) => new Map(pairs as [string, v.InferOutput<Value>][])),
  );

const Stored = v.object({
  format: v.literal(1),
  /** When `folders` was last emptied. */
  since: v.optional(v.number(), 0),
  /** Folders that held no work when they had this ETag, and how many foreign files they held. */
  folders: mapOf(v.object({ tag: v.string(), strays: v.number() })),
  /** Whether this version of a file in `safe/` is a bot's. */
  verdicts: mapOf(v.boolean()),
  olderVerdicts: mapOf(v.boolean()),
  /** When this version of a waiting file was first seen. */
  firstSeen: mapOf(v.number()),
  failedAt: mapOf(v.number()),
  reportedAt: mapOf(v.number()),
  /** Marks of conversions that ended without a crash, but could not be removed from the share. */
  pardonedAt: mapOf(v.number()),
});

export type Memory = v.InferOutput<typeof Stored>;

export const emptyMemory = (): Memory => v.parse(Stored, { format: 1 });

/** Keys are hashes, so that no file's name is kept on this machine. */
export const keyOf = (...parts: unknown[]) =>
  createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 22);

export const loadMemory = (file: string): Promise<Memory> =>
  readFile(file, 'utf8')
    .then((text) => v.parse(Stored, JSON.parse(text)))
    .catch(emptyMemory);

export async function saveMemory(file: string, memory: Memory): Promise<void> {
  const text = JSON.stringify(memory, (_, value) => (value instanceof Map ? [...value] : value));
  await writeFile(`${file}.new`, text, { mode: 0o600 });
  await rename(`${file}.new`, file);
}

/** Once a day every folder is listed again, in case a server has missed a change. What has gone is then forgotten. */
export function expire(memory: Memory, now = Date.now()): void {
  if (Math.abs(now - memory.since) < DAY_MS) return;
  Object.assign(memory, { since: now, folders: new Map(), olderVerdicts: memory.verdicts, verdicts: new Map() });
  for (const times of [memory.firstSeen, memory.failedAt, memory.reportedAt, memory.pardonedAt]) {
    for (const [key, time] of times) if (now - time > 30 * DAY_MS) times.delete(key);
  }
}
