#!/usr/bin/env node
// Runs TypeScript tests that are written for node:test, in a project with no loader of its own.
// pnpm and Yarn do not offer the `jiti` program to a project that only depends on it through us.
import { readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { createJiti } from 'jiti';

/** A test imports `./name.js` for `name.ts`, which jiti cannot follow under Yarn's Plug'n'Play. */
function sourcesByImport(folder) {
  const sources = readdirSync(folder).filter((name) => name.endsWith('.ts'));
  const importOf = (name) => `./${name.replace(/ts$/, 'js')}`;
  return Object.fromEntries(sources.map((name) => [importOf(name), join(folder, name)]));
}

const paths = process.argv.slice(2).map((file) => resolve(file));
if (paths.length === 0) {
  console.error('Usage: datamig-test <test file>...');
  process.exit(2);
}
for (const path of paths) {
  const alias = sourcesByImport(dirname(path));
  await createJiti(path, { alias, fsCache: false }).import(path);
}
