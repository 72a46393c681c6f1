import { describe } from 'vitest';
import { readImageSource } from '../../src/build/spec.ts';
import { compareWithOracles } from '../interop/audit-oracles.js';
import { PROJECT } from '../support/cli.js';
import { peer } from '../support/peers.js';

const { spec } = await readImageSource(`${PROJECT}bench/reference`);

describe.skipIf(!peer('dpkg'))("the reference image's packages", () =>
  compareWithOracles(spec.debian.packages, { issuesEach: 12 }),
);
