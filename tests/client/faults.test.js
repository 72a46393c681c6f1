import { testFaults } from '../support/upgrade-faults.js';
import { noise } from './releases.js';

const layers = [{ base: noise('base', 200_000) }, { a: noise('a', 600_000) }, { b: 'b' }];

testFaults(200, {
  releaseOld: (publisher) => publisher.release(1),
  releaseNext: (publisher) => publisher.release(2, { layers }),
});
