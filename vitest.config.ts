import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: {
    alias: [
      { find: /^datamig$/, replacement: resolve('src/index.ts') },
      { find: 'datamig/testing', replacement: resolve('src/testing/index.ts') },
      { find: 'datamig/graphile-worker', replacement: resolve('src/fleet/graphile-worker.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts', 'data-migrations/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    setupFiles: 'test/support/setup.ts',
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most of the time goes to waiting for the server or a child process.
    maxWorkers: '150%',
    isolate: false,
    expect: { requireAssertions: true, poll: { timeout: 20_000 } },
  },
});
