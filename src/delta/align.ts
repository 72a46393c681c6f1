// Lines a new file up with an old one. As in bsdiff, a stretch may differ in scattered bytes, since a small change to a
// program moves addresses all over it. Candidates come from a hash table, which is far quicker to build than a suffix
// array.

/** The bytes that are hashed to find a candidate. */
const KEY_BYTES = 8;
/** A new alignment must match this many bytes more than the present one, to pay for its operations. */
const MIN_GAIN = 10;
const MAX_CANDIDATES = 12;
/** A match of this length is taken without looking for a longer one. */
const LONG_MATCH = 256;
/** Of a larger file, only every second, third or later position is indexed. This bounds the table's memory. */
const MAX_ENTRIES = 2 ** 24;
/** The search skips further ahead as misses add up, by about a byte per this many. Compressed data has no matches. */
const MISSES_PER_STEP = 512;
const MAX_STEP = 31;

/** `length` bytes of the new file, from `start`, resemble the old file's from `start + shift`. */
export interface Stretch {
  start: number;
  length: number;
  shift: number;
}

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

function hashAt(view: DataView, at: number): number {
  return Math.imul(Math.imul(view.getInt32(at, true), 0x2545f491) + view.getInt32(at + 4, true), 0x9e3779b1);
}

/** Holds the tables, so that many files can be aligned with the same memory. */
export class Aligner {
  /** For each hash, the last entry with it. Entry N is the old file's position (N − 1) × stride; zero is none. */
  #heads = new Int32Array(0);
  /** For each entry, the one before it with the same hash. */
  #earlier = new Int32Array(0);
  #hashShift = 0;
  #stride = 1;
  #old = viewOf(new Uint8Array(0));
  #new = this.#old;
  /** Where in the old file the last match of `#longestMatch` starts. */
  #matchStart = 0;

  /** The stretches in order. What lies between them is new. */
  *align(old: Uint8Array, fresh: Uint8Array): Generator<Stretch> {
    this.#index(old, fresh);
    let [start, shift] = [0, 0];
    for (let at = this.#nextSwitch(old, fresh, 0, 0); at < fresh.length; ) {
      const nextShift = this.#matchStart - at;
      const { end, nextStart } = divide(old, fresh, { start, length: at - start, shift }, nextShift);
      if (end > start) yield { start, length: end - start, shift };
      [start, shift] = [nextStart, nextShift];
      at = this.#nextSwitch(old, fresh, at, shift);
    }
    const end = reachForward(old, fresh, start, fresh.length, shift);
    if (end > start) yield { start, length: end - start, shift };
  }

  #index(old: Uint8Array, fresh: Uint8Array): void {
    [this.#old, this.#new] = [viewOf(old), viewOf(fresh)];
    const stride = Math.max(1, Math.ceil(old.length / MAX_ENTRIES));
    const entries = Math.max(0, Math.floor((old.length - KEY_BYTES) / stride) + 1);
    const bits = Math.max(4, 32 - Math.clz32(Math.max(0, entries - 1)));
    if (this.#heads.length < 2 ** bits) {
      this.#heads = new Int32Array(2 ** bits);
      this.#earlier = new Int32Array(2 ** bits + 1);
    }
    const [heads, earlier, view, hashShift] = [this.#heads.fill(0, 0, 2 ** bits), this.#earlier, this.#old, 32 - bits];
    for (let entry = 1, previous = -1; entry <= entries; entry++) {
      const slot = hashAt(view, (entry - 1) * stride) >>> hashShift;
      // In a run of one repeated byte, only the first position is worth indexing.
      if (slot === previous) continue;
      earlier[entry] = heads[slot] as number;
      heads[slot] = entry;
      previous = slot;
    }
    this.#hashShift = hashShift;
    this.#stride = stride;
  }

  /** The first position from `from` on where another alignment is clearly better than `shift`, or the end. */
  #nextSwitch(old: Uint8Array, fresh: Uint8Array, from: number, shift: number): number {
    const last = fresh.length - KEY_BYTES;
    for (let at = from, misses = 0; at <= last; at++) {
      const oldAt = at + shift;
      if (oldAt < old.length && fresh[at] === old[oldAt]) continue;
      const length = this.#longestMatch(at, oldAt);
      if (length === 0) {
        // The step is odd, so that it does not keep missing the positions of a sparse index.
        at += Math.min(MAX_STEP, Math.floor(++misses / MISSES_PER_STEP)) & ~1;
        continue;
      }
      misses = 0;
      let gain = 0;
      for (let i = 0; i < length && gain < MIN_GAIN; i++) {
        if (oldAt + i >= old.length || fresh[at + i] !== old[oldAt + i]) gain++;
      }
      if (gain >= MIN_GAIN) return at;
    }
    return fresh.length;
  }

  /**
   * The length of the longest match, or zero. Of equally long ones, `#matchStart` gets the one nearest to `expected`.
   */
  #longestMatch(at: number, expected: number): number {
    const old = this.#old;
    const fresh = this.#new;
    const first = fresh.getInt32(at, true);
    let best = 0;
    let entry = this.#heads[hashAt(fresh, at) >>> this.#hashShift] as number;
    for (let tries = 0; entry > 0 && tries < MAX_CANDIDATES && best < LONG_MATCH; tries++) {
      const start = (entry - 1) * this.#stride;
      entry = this.#earlier[entry] as number;
      if (old.getInt32(start, true) !== first) continue;
      const most = Math.min(old.byteLength - start, fresh.byteLength - at, 16 * LONG_MATCH);
      let length = 4;
      while (length + 4 <= most && old.getInt32(start + length, true) === fresh.getInt32(at + length, true))
        length += 4;
      while (length < most && old.getUint8(start + length) === fresh.getUint8(at + length)) length++;
      const isNearer = length === best && Math.abs(start - expected) < Math.abs(this.#matchStart - expected);
      if (length < KEY_BYTES || (length <= best && !isNearer)) continue;
      best = length;
      this.#matchStart = start;
    }
    return best;
  }
}

/** Where an alignment that starts at `start` should end: at the point where its matches most outnumber its misses. */
function reachForward(old: Uint8Array, fresh: Uint8Array, start: number, limit: number, shift: number): number {
  let end = start;
  const stop = Math.min(limit, old.length - shift);
  for (let at = start, score = 0, best = 0; at < stop; at++) {
    score += fresh[at] === old[at + shift] ? 1 : -1;
    if (score <= best) continue;
    best = score;
    end = at + 1;
  }
  return end;
}

function reachBack(old: Uint8Array, fresh: Uint8Array, end: number, limit: number, shift: number): number {
  let start = end;
  const stop = Math.max(limit, -shift);
  for (let at = end - 1, score = 0, best = 0; at >= stop; at--) {
    score += fresh[at] === old[at + shift] ? 1 : -1;
    if (score <= best) continue;
    best = score;
    start = at;
  }
  return start;
}

/** Shares the bytes of `open` between its own alignment and the one that follows it. */
function divide(old: Uint8Array, fresh: Uint8Array, open: Stretch, nextShift: number) {
  const { start, length, shift } = open;
  const end = reachForward(old, fresh, start, start + length, shift);
  const nextStart = reachBack(old, fresh, start + length, start, nextShift);
  if (end <= nextStart) return { end, nextStart };
  let cut = nextStart;
  for (let at = nextStart, lead = 0, best = 0; at < end; at++) {
    lead += Number(fresh[at] === old[at + shift]) - Number(fresh[at] === old[at + nextShift]);
    if (lead <= best) continue;
    best = lead;
    cut = at + 1;
  }
  return { end: cut, nextStart: cut };
}
