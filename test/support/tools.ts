import { resolve } from 'node:path';
import { shortLived } from './node-flags.js';
import type { project } from './project.js';

type Project = ReturnType<typeof project>;

export const tools = {
  vitest: [
    resolve('node_modules/vitest/vitest.mjs'),
    'run',
    '--testTimeout=30000',
    '--no-isolate',
    '--no-color',
    ...shortLived.map((flag) => `--execArgv=${flag}`),
  ],
  jest: [resolve('node_modules/jest/bin/jest.js'), '--testTimeout=30000'],
  jiti: [resolve('node_modules/jiti/lib/jiti-cli.mjs')],
  biome: [resolve('node_modules/@biomejs/biome/bin/biome')],
};

/**
 * Compiles a project's migrations and tests with the strictest options, against the built package.
 */
export function typeCheck({ write, node }: Project) {
  const strict = {
    strict: true,
    noUncheckedIndexedAccess: true,
    exactOptionalPropertyTypes: true,
    noUnusedLocals: true,
    noUnusedParameters: true,
  };
  const compilerOptions = {
    ...strict,
    module: 'nodenext',
    target: 'es2022',
    types: ['node'],
    skipLibCheck: true,
    noEmit: true,
  };
  write('tsconfig.json', JSON.stringify({ compilerOptions, include: ['data-migrations'] }));
  return node([resolve('node_modules/typescript/bin/tsc')]);
}

export const passed = { code: 0 };
