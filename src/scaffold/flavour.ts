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
  let manifest: Manifest | undefined;
  if (existsSync(path)) manifest = JSON.parse(readText(path));
  const testRunner = wishes.testRunner ?? testRunnerOf(manifest);
  let isTypeScript = usesTypeScript(root, manifest, testRunner);
  if (wishes.language) isTypeScript = wishes.language === 'ts';
  const isModule = manifest?.type === 'module';
  // Jest runs CommonJS unless the package says otherwise, and does not take .js to mean .ts.
  const isClassicJest = testRunner === 'jest' && !isModule;
  let extension: Flavour['extension'] = '.mjs';
  if (isTypeScript) extension = '.ts';
  else if (isModule || isClassicJest) extension = '.js';
  return {
    testRunner,
    extension,
    commonJs: isClassicJest && !isTypeScript,
    importExtension: isClassicJest ? '' : extension.replace('.ts', '.js'),
    testCommand: testCommandOf(manifest, testRunner, isTypeScript),
  };
}

function dependsOn(manifest: Manifest | undefined, ...anyOf: string[]): boolean {
  const dependencies = { ...manifest?.dependencies, ...manifest?.devDependencies };
  return anyOf.some((name) => name in dependencies);
}

/** The one that the `test` script names, or else the one that is installed. */
function testRunnerOf(manifest: Manifest | undefined): TestRunner {
  const [scripted] = /\b(vitest|jest)\b|--test\b/.exec(manifest?.scripts?.test ?? '') ?? [];
  if (scripted === 'vitest' || scripted === 'jest') return scripted;
  if (scripted === '--test') return 'node';
  if (dependsOn(manifest, 'vitest')) return 'vitest';
  if (dependsOn(manifest, 'jest')) return 'jest';
  return 'node';
}

function usesTypeScript(
  root: string,
  manifest: Manifest | undefined,
  testRunner: TestRunner,
): boolean {
  if (testRunner === 'jest') {
    return dependsOn(manifest, 'ts-jest', '@swc/jest', '@babel/preset-typescript', 'next');
  }
  if (testRunner === 'vitest' || !manifest) return true;
  return dependsOn(manifest, 'typescript', 'tsx') || existsSync(join(root, 'tsconfig.json'));
}

function testCommandOf(
  manifest: Manifest | undefined,
  testRunner: TestRunner,
  isTypeScript: boolean,
): string {
  switch (testRunner) {
    case 'vitest':
      return 'npx vitest run';
    case 'jest':
      if (manifest?.type === 'module') return 'NODE_OPTIONS=--experimental-vm-modules npx jest';
      return 'npx jest';
    case 'node':
      if (!isTypeScript) return 'node --test';
      if (dependsOn(manifest, 'tsx')) return 'node --import tsx --test';
      return 'npx jiti';
  }
}
