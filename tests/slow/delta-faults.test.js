import { UPDATE_BY_DELTAS } from '../delta/releases.js';
import { testFaults } from '../support/upgrade-faults.js';

testFaults(1000, UPDATE_BY_DELTAS);
