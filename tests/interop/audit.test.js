import { describe } from 'vitest';
import { peer } from '../support/peers.js';
import { compareWithOracles } from './audit-oracles.js';

// tests/slow does the same for the reference image.
describe.skipIf(!peer('dpkg'))("on Debian's mirror", () =>
  compareWithOracles(['curl', 'python3-minimal', 'bsdutils'], { issuesEach: 8 }),
);
