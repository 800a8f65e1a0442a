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
  image: { include: ['test/image/*.test.js'], testTimeout: 1_800_000, hookTimeout: 600_000 },
  package: { include: ['test/package/*.test.js'], testTimeout: 600_000 },
};
const REST = {
  name: 'main',
  include: ['test/**/*.test.js'],
  exclude: Object.keys(SUITES).map((mode) => `test/${mode}/**`),
};

/** These test nothing that ever moves to a history. */
const UNMOVED = ['access', 'cookie-files', 'jars', 'jars-in-fetches', 'limits', 'room', 'validation'];
const WITH_HISTORY = {
  name: 'with a history',
  include: ['test/api/*.test.js'],
  exclude: UNMOVED.map((name) => `test/api/${name}.test.js`),
  env: { TEST_WITH_HISTORY: 'true' },
};

export default defineConfig(({ mode }) => {
  if (SUITES[mode]) return { test: { ...common, ...SUITES[mode] } };
  const { globalSetup, ...each } = common;
  const projects = [REST, WITH_HISTORY].map((project) => ({ test: { ...each, ...project } }));
  return { test: { ...common, projects } };
});
