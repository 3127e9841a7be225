import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/**
 * The path of a file of this package. The source and the builds lie at different depths below it.
 */
export function packageFile(name: string): string {
  const paths = ['../..', '../../..'].map((up) =>
    fileURLToPath(new URL(`${up}/templates`, import.meta.url)),
  );
  return `${paths.find(existsSync)}/../${name}`;
}
