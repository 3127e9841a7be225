import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { defineConfig } from 'vitest/config';
import { SlowFirst } from './test/support/slow-first.js';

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
    // Tests often wait, so there are more workers than cores, which a percentage cannot ask for.
    // The upper limit keeps them within the shared server's connections.
    maxWorkers: Math.min(availableParallelism() * 2, 12),
    sequence: { sequencer: SlowFirst },
    isolate: false,
    // A worker's garbage is short-lived, and no core is free for more threads to collect it on.
    execArgv: ['--min-semi-space-size=32', '--max-semi-space-size=32', '--single-threaded-gc'],
    expect: { requireAssertions: true, poll: { timeout: 20_000 } },
  },
});
