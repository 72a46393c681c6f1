import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const common = { globalSetup: 'tests/support/global-setup.js', setupFiles: 'tests/support/isolate.js' };
// The server's tests run the library's source, as the library's own tests do.
const alias = { sandseal: fileURLToPath(new URL('src/index.ts', import.meta.url)) };
const suite = (name, seconds, test) => ({
  resolve: { alias },
  test: { name, ...common, testTimeout: seconds * 1000, hookTimeout: seconds * 1000, ...test },
});

export default defineConfig({
  test: {
    // The default spares one core, which halves the speed on two.
    maxWorkers: Math.min(8, availableParallelism()),
    projects: [
      suite('unit', 120, { include: ['{,server/}tests/**/*.test.js'], exclude: ['{,server/}tests/{interop,slow}/**'] }),
      suite('interop', 900, { include: ['{,server/}tests/interop/**/*.test.js'] }),
      suite('slow', 3600, { include: ['{,server/}tests/slow/**/*.test.js'], fileParallelism: false }),
    ],
  },
});
