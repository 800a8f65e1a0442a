import { defineConfig } from 'vitest/config';

const common = {
  globalSetup: ['test/support/global-setup.js'],
  testTimeout: 60_000,
  hookTimeout: 60_000,
  maxWorkers: 2,
  expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
};

/** `--mode interop` runs the tests that need servers from Debian's packages, and only those. */
export default defineConfig(({ mode }) => ({
  test:
    mode === 'interop'
      ? { ...common, include: ['test/interop/*.test.js'] }
      : { ...common, include: ['test/**/*.test.js'], exclude: ['test/interop/**'] },
}));
