import { join } from 'node:path';
import { dependsOn, hasFile, type Package } from '../input/packages.js';
import type { Flavour } from './flavour.js';
import { pathFrom } from './paths.js';

/** A config for the project's test runner that covers the folder of migrations, and only that. */
export interface RunnerConfig {
  path: string;
  text: string;
}

/** It leaves time for the first test to start an embedded server. */
const testTimeout = 30_000;

/**
 * A project's own config is made for its application: it may look in `src/` alone, ask for a DOM,
 * or load setup files that need one. Migrations import nothing from the application, so their tests
 * get a config that has none of that. Where the runner's defaults serve, there is no need for one.
 */
export function runnerConfigOf(
  flavour: Flavour,
  packageRoot: string,
  dir: string,
): RunnerConfig | undefined {
  if (flavour.testRunner === 'vitest' && hasVitestConfig(flavour.packages)) {
    return { path: join(dir, '_vitest.config.mjs'), text: vitestConfig };
  }
  if (flavour.testRunner !== 'jest') return undefined;
  if (flavour.language === 'js' && !hasJestConfig(flavour.packages)) return undefined;
  const config = {
    rootDir: pathFrom(dir, packageRoot),
    roots: [`<rootDir>/${pathFrom(packageRoot, dir)}`],
    testTimeout,
    ...(flavour.language === 'ts' && jestTypeScript(flavour)),
  };
  return { path: join(dir, '_jest.config.json'), text: `${JSON.stringify(config, null, 2)}\n` };
}

function withExtensions(...names: string[]): string[] {
  const extensions = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs', 'json'];
  return names.flatMap((name) => extensions.map((extension) => `${name}.${extension}`));
}

function hasVitestConfig(packages: readonly Package[]): boolean {
  return hasFile(packages, ...withExtensions('vitest.config', 'vite.config', 'vitest.workspace'));
}

function hasJestConfig(packages: readonly Package[]): boolean {
  if (packages.some(({ manifest }) => manifest.jest !== undefined)) return true;
  return hasFile(packages, ...withExtensions('jest.config'));
}

const vitestConfig = `// Runs the tests in this folder, with none of the application's settings or setup files.
import { fileURLToPath } from 'node:url';

export default {
  test: {
    dir: fileURLToPath(new URL('.', import.meta.url)),
    testTimeout: ${testTimeout},
  },
};
`;

/** The files become CommonJS whatever the package is, since Jest runs that with no flag. */
function jestTypeScript({ packages, isModule }: Flavour): object {
  const transform = { '\\.ts$': transformerOf(packages) };
  if (!isModule) return { transform };
  return { transform, moduleNameMapper: { '^(\\./\\d[^/]*)\\.js$': '$1' } };
}

function transformerOf(packages: readonly Package[]): string | [string, object] {
  if (dependsOn(packages, '@swc/jest')) return ['@swc/jest', { module: { type: 'commonjs' } }];
  if (dependsOn(packages, 'ts-jest')) {
    const tsconfig = { module: 'commonjs', isolatedModules: true, verbatimModuleSyntax: false };
    // Types are left to tsc. Here the project's other options could clash with those above.
    return ['ts-jest', { tsconfig, diagnostics: false }];
  }
  if (dependsOn(packages, 'next')) {
    // The preset would import its helpers from a package that only Next.js's own bundler can find.
    const preset = ['next/babel', { 'transform-runtime': { helpers: false } }];
    return ['babel-jest', { presets: [preset] }];
  }
  return 'babel-jest';
}
