// A quick sample of generated policies under real cosign. tests/slow/policies.test.js has many more.
import { describeComparison } from '../support/policy-comparison.js';

describeComparison(100);
