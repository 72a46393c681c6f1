import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const common = { globalSetup: 'tests/support/global-setup.js', setupFiles: 'tests/support/isolate.js' };
const suite = (name, seconds, test) => ({
  test: { name, ...common, testTimeout: seconds * 1000, hookTimeout: seconds * 1000, ...test },
});

export default defineConfig({
  test: {
    // The default spares one core, which halves the speed on two.
    maxWorkers: Math.min(8, availableParallelism()),
    projects: [
      suite('unit', 120, { include: ['tests/**/*.test.js'], exclude: ['tests/interop/**', 'tests/slow/**'] }),
      suite('interop', 900, { include: ['tests/interop/**/*.test.js'] }),
      suite('slow', 3600, { include: ['tests/slow/**/*.test.js'], fileParallelism: false }),
    ],
  },
});
