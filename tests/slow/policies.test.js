// Generated policies under real cosign. FUZZ_SEED and FUZZ_RUNS choose others.
import { describeComparison } from '../support/policy-comparison.js';

describeComparison(1500);
