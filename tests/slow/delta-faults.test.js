import { testFaults } from '../client/fault-suite.js';
import { UPDATE_BY_DELTAS } from '../delta/releases.js';

testFaults(1000, UPDATE_BY_DELTAS);
