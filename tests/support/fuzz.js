import fc from 'fast-check';
import { SandsealError } from '../../src/io/errors.ts';

/** Seeded, so that a failure repeats. FUZZ_RUNS and FUZZ_SEED make a longer or another run. */
export function fuzzOptions(numRuns = 300) {
  return { seed: Number(process.env.FUZZ_SEED ?? 20261220), numRuns: Number(process.env.FUZZ_RUNS ?? numRuns) };
}

/** A valid input with a few bytes overwritten, and sometimes cut short. */
export function mutationsOf(valid) {
  const position = fc.nat(valid.length - 1);
  const edits = fc.array(fc.tuple(position, fc.nat(255)), { minLength: 1, maxLength: 6 });
  return fc.tuple(edits, fc.option(position, { freq: 2 })).map(([changes, end]) => {
    const bytes = Buffer.from(valid);
    for (const [offset, value] of changes) bytes[offset] = value;
    return bytes.subarray(0, end ?? bytes.length);
  });
}

/** Fails if `parse` throws anything but a SandsealError for one of the inputs. */
export function assertOnlyTypedErrors(inputs, parse, numRuns = undefined) {
  const property = fc.asyncProperty(inputs, async (input) => {
    try {
      await parse(input);
    } catch (error) {
      if (!(error instanceof SandsealError)) throw error;
    }
  });
  return fc.assert(property, fuzzOptions(numRuns));
}
