import { defineConfig } from 'vitest/config';

const common = {
  globalSetup: ['test/support/global-setup.js'],
  testTimeout: 60_000,
  hookTimeout: 60_000,
  maxWorkers: 2,
  expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
};

/** These download Debian's or npm's packages, and run only under their own `--mode`. */
const SUITES = {
  interop: { include: ['test/interop/*.test.js'] },
  package: { include: ['test/package/*.test.js'], testTimeout: 600_000 },
};
const REST = { include: ['test/**/*.test.js'], exclude: ['test/interop/**', 'test/package/**'] };

export default defineConfig(({ mode }) => ({ test: { ...common, ...(SUITES[mode] ?? REST) } }));
