/** A seeded source of numbers from 0 up to `below`, the same on every machine. */
export function randomNumbers(seed) {
  let state = seed;
  return (below = 1) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return (state / 2 ** 32) * below;
  };
}
