import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readText } from '../input/read-text.js';

export type TestRunner = 'vitest' | 'jest' | 'node';

/** How files should be written so that the project's own tools run them as they are. */
export interface Flavour {
  testRunner: TestRunner;
  extension: '.ts' | '.js' | '.mjs';
  commonJs: boolean;
  /** What ends the path in an import of another file. */
  importExtension: string;
  /** The command that runs a test file, less the file. */
  testCommand: string;
}

interface Manifest {
  type?: string;
  scripts?: Record<string, string>;
  dependencies?: object;
  devDependencies?: object;
}

export function detectFlavour(
  root: string,
  wishes: { testRunner?: TestRunner | undefined; language?: 'ts' | 'js' | undefined },
): Flavour {
  const path = join(root, 'package.json');
  const manifest = existsSync(path) ? (JSON.parse(readText(path)) as Manifest) : undefined;
  const has = (...names: string[]): boolean =>
    names.some((name) => name in { ...manifest?.dependencies, ...manifest?.devDependencies });
  const scripted = /\b(vitest|jest)\b|--test\b/.exec(manifest?.scripts?.test ?? '');
  const installed = has('vitest') ? 'vitest' : has('jest') ? 'jest' : 'node';
  const testRunner =
    wishes.testRunner ?? (scripted ? ((scripted[1] ?? 'node') as TestRunner) : installed);
  const usesTypeScript =
    testRunner === 'jest'
      ? has('ts-jest', '@swc/jest', '@babel/preset-typescript', 'next')
      : testRunner === 'vitest' ||
        !manifest ||
        has('typescript', 'tsx') ||
        existsSync(join(root, 'tsconfig.json'));
  const isTypeScript = (wishes.language ?? (usesTypeScript ? 'ts' : 'js')) === 'ts';
  const isModule = manifest?.type === 'module';
  // Jest runs CommonJS unless the package says otherwise, and does not take .js to mean .ts.
  const isClassicJest = testRunner === 'jest' && !isModule;
  const extension = isTypeScript ? '.ts' : isModule || isClassicJest ? '.js' : '.mjs';
  const nodeCommand = !isTypeScript
    ? 'node --test'
    : has('tsx')
      ? 'node --import tsx --test'
      : 'npx jiti';
  const jestCommand = isModule ? 'NODE_OPTIONS=--experimental-vm-modules npx jest' : 'npx jest';
  return {
    testRunner,
    extension,
    commonJs: isClassicJest && !isTypeScript,
    importExtension: isClassicJest ? '' : extension.replace('.ts', '.js'),
    testCommand: { vitest: 'npx vitest run', jest: jestCommand, node: nodeCommand }[testRunner],
  };
}
