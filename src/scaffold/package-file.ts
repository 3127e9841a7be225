import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { usage } from '../errors/usage.js';

/**
 * The path of a file of this package. The source and the builds lie at different depths below it.
 */
export function packageFile(name: string): string {
  // A CommonJS bundle has no URL.
  const ups = import.meta.url ? ['../..', '../../..'] : [];
  const roots = ups.map((up) => fileURLToPath(new URL(up, import.meta.url)));
  const root = roots.find((each) => existsSync(join(each, 'bin', 'datamig.js')));
  if (root !== undefined) return join(root, name);
  throw usage(
    `datamig cannot find its own ${name}`,
    'In a bundle, keep datamig external in order to use init or newMigration.',
  );
}
