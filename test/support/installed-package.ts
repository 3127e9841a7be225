import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

/**
 * Copies the built package into a node_modules folder, as npm would. Jest and Vitest take a link to
 * the checkout for the user's own code, and would transform all of it each time that they start.
 */
export function installPackage() {
  const root = mkdtempSync(join(tmpdir(), 'datamig-installed-'));
  const folder = join(root, 'node_modules', 'datamig');
  const { files } = JSON.parse(readFileSync('package.json', 'utf8'));
  for (const path of ['package.json', ...files]) {
    cpSync(path, join(folder, path), { recursive: true });
  }
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  return { folder, remove: () => rmSync(root, { recursive: true }) };
}
