import type { Bytes } from '../io/streams.ts';
import type { ByteString } from '../io/tar/entry.ts';
import { asText, hashOf, MAX_TEXT_BYTES, readWhole, sameBytes } from './contents.ts';
import { type FileRecord, recordOf } from './file-record.ts';
import type { LayerEntry } from './layer-reader.ts';
import { plainPath } from './names.ts';
import type { PackageDatabase, Side } from './packages.ts';

export const MAX_WAITING_TEXT_BYTES = 16 * 1024 * 1024;

export interface PairingOptions {
  /** Give every record a hash, so that it can be compared with any other later. */
  hashAll: boolean;
  database: PackageDatabase;
  /** Gets each entry once: with the other side's entry of that path, or alone if there is none. */
  onPair(a: FileRecord | undefined, b: FileRecord | undefined): void;
}

/** One side's entries: the one at hand, and those that were read before the other side came to their path. */
class Cursor {
  head: { record: FileRecord; body: Bytes } | undefined;
  readonly waiting = new Map<ByteString, FileRecord[]>();
  /** How many entries were added to `waiting` since both sides were last at the same path. */
  lead = 0;
  readonly side: Side;
  readonly #entries: AsyncIterator<LayerEntry>;
  #textBytes = 0;

  constructor(side: Side, entries: AsyncIterator<LayerEntry>) {
    this.side = side;
    this.#entries = entries;
  }

  async advance(): Promise<void> {
    const { done, value } = await this.#entries.next();
    this.head = done ? undefined : { record: recordOf(value, plainPath(value.header.path)), body: value.body };
  }

  wait(record: FileRecord): void {
    if (this.#textBytes + record.size > MAX_WAITING_TEXT_BYTES) record.text = undefined;
    this.#textBytes += record.text?.length ?? 0;
    const earlier = this.waiting.get(record.path);
    if (earlier) earlier.push(record);
    else this.waiting.set(record.path, [record]);
    this.lead++;
  }

  claim(path: ByteString): FileRecord | undefined {
    const records = this.waiting.get(path);
    const record = records?.shift();
    if (records?.length === 0) this.waiting.delete(path);
    this.#textBytes -= record?.text?.length ?? 0;
    return record;
  }

  /** Whether the entry at hand has its partner waiting on the other side. */
  isAwaitedBy(other: Cursor): boolean {
    return this.head !== undefined && other.waiting.has(this.head.record.path);
  }
}

type Head = NonNullable<Cursor['head']>;

const fitsInMemory = ({ record }: Head, { database }: PairingOptions) =>
  record.size <= MAX_TEXT_BYTES || database.wants(record);

async function readAlone(head: Head, side: Side, options: PairingOptions): Promise<void> {
  const { record, body } = head;
  if (record.type !== 'file') return;
  const bytes = fitsInMemory(head, options) ? await readWhole(body) : undefined;
  record.content = await hashOf(bytes ? [bytes] : body);
  record.text = bytes && asText(bytes);
  if (bytes) options.database.take({ [side]: record }, bytes);
}

async function readTogether(a: Head, b: Head, options: PairingOptions): Promise<void> {
  if (a.record.type !== 'file' || b.record.type !== 'file' || a.record.size !== b.record.size) {
    await Promise.all([readAlone(a, 'a', options), readAlone(b, 'b', options)]);
  } else if (fitsInMemory(a, options)) {
    const [left, right] = [await readWhole(a.body), await readWhole(b.body)];
    if (left.equals(right)) {
      if (options.hashAll) a.record.content = b.record.content = await hashOf([left]);
      options.database.take({ a: a.record, b: b.record }, left);
    } else {
      await readAlone({ ...a, body: [left] }, 'a', options);
      await readAlone({ ...b, body: [right] }, 'b', options);
    }
  } else if (options.hashAll) {
    [a.record.content, b.record.content] = await Promise.all([hashOf(a.body), hashOf(b.body)]);
  } else if (!(await sameBytes(a.body, b.body))) {
    b.record.content = 'other';
  }
}

/** The side to read on when the two are not at one path. Taking turns finds the common path again soonest. */
function behind(a: Cursor, b: Cursor): Cursor {
  if (!b.head || a.isAwaitedBy(b)) return a;
  if (!a.head || b.isAwaitedBy(a)) return b;
  return a.lead <= b.lead ? a : b;
}

/**
 * Walks two streams of entries side by side and pairs them by path. While they keep in step nothing is hashed or
 * remembered, so memory follows the differences and not the number of files.
 */
export async function pairEntries(
  left: AsyncGenerator<LayerEntry>,
  right: AsyncGenerator<LayerEntry>,
  options: PairingOptions,
): Promise<void> {
  const [a, b] = [new Cursor('a', left), new Cursor('b', right)];
  try {
    await Promise.all([a.advance(), b.advance()]);
    while (a.head || b.head) {
      if (a.head && a.head.record.path === b.head?.record.path && !a.isAwaitedBy(b) && !b.isAwaitedBy(a)) {
        await readTogether(a.head, b.head, options);
        options.onPair(a.head.record, b.head.record);
        a.lead = b.lead = 0;
        await a.advance();
        await b.advance();
        continue;
      }
      const cursor = behind(a, b);
      const head = cursor.head as Head;
      await readAlone(head, cursor.side, options);
      const partner = (cursor === a ? b : a).claim(head.record.path);
      if (!partner) cursor.wait(head.record);
      else if (cursor === a) options.onPair(head.record, partner);
      else options.onPair(partner, head.record);
      await cursor.advance();
    }
  } finally {
    await Promise.allSettled([left.return(undefined), right.return(undefined)]);
  }
  for (const records of a.waiting.values()) for (const record of records) options.onPair(record, undefined);
  for (const records of b.waiting.values()) for (const record of records) options.onPair(undefined, record);
}
