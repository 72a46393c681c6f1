import { describe } from 'vitest';
import { mockRegistry } from '../support/mock-registry.js';
import { testConformance } from './conformance.js';

describe.each([true, false])('the stand-in registry, with referrersApi %s', async (referrersApi) => {
  const { url } = await mockRegistry({ referrersApi });
  testConformance(() => url, { referrersApi });
});
