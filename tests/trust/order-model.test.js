// Plays seeded histories against the rule of order. The world holds honest signers, some of them late, k − 1 thieves
// who sign whatever they like, and a registry that serves any subset of all that was ever signed.
import { describe, expect, test } from 'vitest';
import { compareOrder, orderOf, raiseMark } from '../../src/trust/verify/order.ts';
import { markAfter, objectionTo } from '../../src/trust/verify/succession.ts';

const HISTORIES = 4000;
const STEPS = 30;
const START = Date.parse('2020-01-01T00:00:00Z') / 1000;

/** A client's rule gives its next mark, or nothing if it refuses. */
const ourRule = (next, mark) => (objectionTo(next, mark) ? undefined : markAfter(next, mark));

/** The rule that only compares agreed sequences, and takes an equal one. */
function sequencesAlone({ order }, mark) {
  const isTaken = ['newer', 'same'].includes(compareOrder(order, mark?.order));
  return isTaken ? { order: raiseMark(mark?.order ?? {}, order) } : undefined;
}

function randomFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  const below = (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
  return { below, pick: (items) => items[below(items.length)], some: (items) => items.filter(() => below(3) > 0) };
}

const timeOf = (seconds) => new Date(seconds * 1000).toISOString();

class World {
  now = START;
  /** In the order of their release. */
  images = [];
  /** Signatures that honest signers mean to make, and have not got round to. */
  overdue = [];
  sequences = [0];

  constructor(threshold, signers, random) {
    const names = Array.from({ length: signers }, (_, i) => `signer ${i}`);
    Object.assign(this, {
      threshold,
      random,
      thieves: names.slice(0, threshold - 1),
      honest: names.slice(threshold - 1),
    });
  }

  sign(image, signer, { sequence = ++this.now, rollback, knowsDates = true } = {}) {
    this.sequences.push(sequence);
    image.signatures.push({ signer, sequence, rollback, created: knowsDates ? timeOf(image.date / 1000) : undefined });
  }

  /** With `whole`, enough honest signers sign at once. Otherwise some are late, and thieves may make up the number. */
  release({ whole, sequence } = {}) {
    const image = { image: `sha256:${this.images.length}`, date: ++this.now * 1000, signatures: [] };
    this.images.push(image);
    // Signers move to a sandseal that knows dates at different times.
    const knowsDates = () => this.images.length > 2 || this.random.below(2) === 0;
    const prompt = whole || this.threshold === 1 ? this.threshold : 1 + this.random.below(this.honest.length);
    for (const [i, signer] of this.honest.entries()) {
      if (i < prompt) this.sign(image, signer, { sequence, knowsDates: knowsDates() });
      else this.overdue.push([image, signer]);
    }
    this.honest.push(this.honest.shift());
    return image;
  }

  rollBack() {
    const image = this.random.pick(this.images);
    const rollback = timeOf(++this.now);
    for (const signer of this.honest) this.sign(image, signer, { rollback });
    image.goneBackToAt = this.now * 1000;
    return image;
  }

  signLate() {
    const [task] = this.overdue.splice(this.random.below(this.overdue.length + 1), 1);
    if (task) this.sign(...task, { knowsDates: this.random.below(4) > 0 });
  }

  steal() {
    const { below, pick } = this.random;
    const image = pick(this.images);
    for (const thief of this.thieves) {
      const sequence = pick([
        0,
        pick(this.sequences),
        pick(this.sequences) + 1,
        this.now + 999,
        Number.MAX_SAFE_INTEGER - 99,
      ]);
      const rollback = pick([undefined, timeOf(this.now), timeOf(this.now * 2)]);
      this.sign(image, thief, { sequence, rollback, knowsDates: below(2) === 0 });
    }
  }

  /** What a client sees of an image with these signatures, if they are enough. */
  serve({ image, date }, signatures) {
    const { threshold } = this;
    if (new Set(signatures.map(({ signer }) => signer)).size < threshold) return undefined;
    return { image, date, threshold, signatures, order: orderOf(signatures, threshold) };
  }
}

/** Returns what went wrong, or else counts of what happened. */
function play(rule, threshold, signers, seed) {
  const random = randomFrom(seed);
  const world = new World(threshold, signers, random);
  const counts = { taken: 0, refused: 0, rolledBack: 0 };
  let [mark, installed] = [];

  const offer = (image, signatures) => {
    const served = world.serve(image, signatures);
    const nextMark = served && rule(served, mark);
    if (served) counts[nextMark ? 'taken' : 'refused']++;
    if (!nextMark) return false;
    if (installed && image.date < installed.date) {
      if (!(image.goneBackToAt > installed.date)) throw new Error('a client went back');
      counts.rolledBack++;
    }
    [mark, installed] = [nextMark, image];
    return true;
  };
  // The registry may add any thief's signature, and hide any honest one that the threshold can spare.
  const mustInstall = (image) => {
    const isHonest = ({ signer }) => world.honest.includes(signer);
    for (let i = random.below(3); i > 0; i--) world.steal();
    const honest = image.signatures.filter(isHonest).slice(-threshold);
    const stolen = random.some(image.signatures.filter((one) => !isHonest(one)));
    if (!offer(image, [...honest, ...stolen])) throw new Error('a client was locked out');
  };
  const serveAnything = () => {
    const image = random.pick(world.images);
    offer(image, random.some(image.signatures));
  };
  // A slip that gives two releases one sequence. A client that has the later one must keep it.
  const reuseSequence = () => {
    const first = world.release({ whole: true, sequence: ++world.now });
    const second = world.release({ whole: true, sequence: first.signatures[0].sequence });
    mustInstall(second);
    offer(first, first.signatures);
  };
  const moves = [
    ...Array(4).fill(serveAnything),
    ...Array(3).fill(() => world.steal()),
    ...Array(2).fill(() => world.signLate()),
    () => world.release(),
    () => mustInstall(world.release({ whole: true })),
    () => (random.below(3) === 0 ? mustInstall(world.rollBack()) : undefined),
    () => (random.below(8) === 0 ? reuseSequence() : undefined),
  ];
  try {
    world.release();
    for (let step = 0; step < STEPS; step++) random.pick(moves)();
    mustInstall(world.release({ whole: true }));
    return counts;
  } catch ({ message }) {
    return { failure: `${message} with the seed ${seed}` };
  }
}

const playAll = (rule, threshold, signers, histories) =>
  Array.from({ length: histories }, (_, seed) => play(rule, threshold, signers, seed));

describe.each([
  [1, 1],
  [2, 3],
  [3, 5],
])('with %i of %i keys', (threshold, signers) => {
  test(`in ${HISTORIES} histories no client goes back, and the next honest release always installs`, () => {
    const results = playAll(ourRule, threshold, signers, HISTORIES);
    expect(results.flatMap(({ failure }) => failure ?? []).slice(0, 3)).toEqual([]);
    for (const kind of ['taken', 'refused', 'rolledBack']) {
      expect(results.filter((counts) => counts[kind] > 0).length, kind).toBeGreaterThan(HISTORIES / 10);
    }
  });

  test('sequences alone do let a client go back', () => {
    const failures = playAll(sequencesAlone, threshold, signers, 200).flatMap(({ failure }) => failure ?? []);
    expect(failures.join()).toContain('a client went back');
  });
});
