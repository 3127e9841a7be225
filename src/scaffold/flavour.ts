import { type PackageManager, packageManagerOf } from '../input/package-manager.js';
import { dependsOn, hasFile, type Package, packagesOf } from '../input/packages.js';

export type TestRunner = 'vitest' | 'jest' | 'node' | 'bun';

/** How files should be written so that the project's own tools run them as they are. */
export interface Flavour {
  /** The project's package, and then the root of its workspace. */
  packages: Package[];
  packageManager: PackageManager;
  testRunner: TestRunner;
  language: 'ts' | 'js';
  extension: '.ts' | '.js' | '.mjs';
  /** Whether the package's `.js` files are ES modules. */
  isModule: boolean;
  commonJs: boolean;
  /** What ends the path in an import of another file. */
  importExtension: string;
  /** Whether tests take `test` and `expect` as globals, for want of types to import them with. */
  hasJestGlobals: boolean;
}

export function detectFlavour(
  root: string,
  wishes: { testRunner?: TestRunner | undefined; language?: 'ts' | 'js' | undefined },
): Flavour {
  const packages = packagesOf(root);
  const packageManager = packageManagerOf(packages);
  const testRunner = wishes.testRunner ?? testRunnerOf(packages);
  const language = wishes.language ?? (usesTypeScript(packages, testRunner) ? 'ts' : 'js');
  const isModule = packages[0]?.manifest.type === 'module';
  // Jest runs CommonJS unless the package says otherwise, and does not take .js to mean .ts.
  const isClassicJest = testRunner === 'jest' && !isModule;
  let extension: Flavour['extension'] = '.mjs';
  if (language === 'ts') extension = '.ts';
  else if (isModule || isClassicJest) extension = '.js';
  // Jest supplies @jest/globals at run time, but only npm is sure to put its types within reach.
  const lacksJestTypes = packageManager !== 'npm' && !dependsOn(packages, '@jest/globals');
  return {
    packages,
    packageManager,
    testRunner,
    language,
    extension,
    isModule,
    commonJs: isClassicJest && language === 'js',
    importExtension: isClassicJest ? '' : extension.replace('.ts', '.js'),
    hasJestGlobals: lacksJestTypes && dependsOn(packages, '@types/jest'),
  };
}

/**
 * The one that the `test` script names, or else the one that is installed. The package's own choice
 * comes before its workspace's.
 */
function testRunnerOf(packages: readonly Package[]): TestRunner {
  for (const each of packages) {
    const script = String(each.manifest.scripts?.test ?? '');
    const [, scripted] = /\b(vitest|jest|bun(?= test\b))\b/.exec(script) ?? [];
    if (scripted === 'vitest' || scripted === 'jest' || scripted === 'bun') return scripted;
    if (/--test(\s|$)/.test(script)) return 'node';
    if (dependsOn([each], 'vitest')) return 'vitest';
    if (dependsOn([each], 'jest')) return 'jest';
  }
  return packageManagerOf(packages) === 'bun' ? 'bun' : 'node';
}

function usesTypeScript(packages: readonly Package[], testRunner: TestRunner): boolean {
  if (testRunner === 'jest') {
    return dependsOn(packages, 'ts-jest', '@swc/jest', '@babel/preset-typescript', 'next');
  }
  if (testRunner === 'vitest' || testRunner === 'bun' || packages.length === 0) return true;
  return dependsOn(packages, 'typescript', 'tsx') || hasFile(packages, 'tsconfig.json');
}
