import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import * as authoring from '../../src/migration/authoring.js';
import { wordsOfCode } from '../../src/migration/code-words.js';
import type { Migration } from '../../src/migration/define-migration.js';
import { importDefault } from '../../src/migration/files/import-module.js';
import { importedChecksum } from '../../src/migration/files/imported-checksum.js';
import { exampleParams } from '../../src/migration/params/example-params.js';
import { planOf } from '../../src/migration/plan.js';
import { gistOf } from '../../src/migration/step-digest.js';
import { increment } from '../support/counters.js';

const require = createRequire(import.meta.url);

const recipes = [
  ...readFileSync('docs/recipes.md', 'utf8').matchAll(/```ts\n\/\/ (\S+)\n(.*?)```/gs),
]
  .map(([, path = '', source = '']) => [path, source] as const)
  .filter(([, source]) => source.includes('export default defineMigration'));

function minified(source: string): Migration {
  const module = { exports: { default: undefined as never } };
  const options = { loader: 'ts', format: 'cjs', minify: true } as const;
  const load = (name: string) => (name === 'datamig' ? authoring : require(name));
  new Function('module', 'require', transformSync(source, options).code)(module, load);
  return module.exports.default;
}

function gistsOf(migration: Migration): string[] {
  const { steps } = planOf(migration, 'up', {}, {}, exampleParams(migration));
  return steps.map((step) => gistOf(step, false));
}

test("the recipes' steps have the same gists in their files and once minified", async () => {
  const changed: string[] = [];
  for (const [path, source] of recipes) {
    const fromFile = await importDefault(`${process.cwd()}/${path}`, source, authoring);
    if (gistsOf(fromFile as Migration).join() !== gistsOf(minified(source)).join()) {
      changed.push(path);
    }
  }
  expect(recipes.length).toBeGreaterThan(10);
  // This one calls what it imports from other packages, which each loader spells in its own way.
  expect(changed).toEqual(['data-migrations/11_load_countries.ts']);
});

test('the words of code are its properties, strings, numbers and arithmetic', () => {
  const code = `({ id, name }) => { const ok = !1; return { label: name.trim() + 'x\\ny', n: id * 1e3 }; }`;
  expect(wordsOfCode(code).join(' ')).toBe('* + 1000 id label n name trim x y');
});

test("the parts of an imported migration's checksum that applied records keep are fixed", () => {
  expect(importedChecksum(increment() as never).slice(0, 41)).toBe(
    'a53fe82f6ea41a305756-4e24b848f50574d39557',
  );
});
