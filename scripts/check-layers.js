// Fails where a folder of src/ imports from its own layer or from one above. Biome finds cycles
// between files.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';

/** From the top down, as in docs/architecture.md. */
const layers = [
  ['index.ts', 'cli', 'testing', 'fleet'],
  ['commands'],
  ['execute'],
  ['history'],
  ['workspace'],
  ['project', 'scaffold'],
  ['options'],
  ['results'],
  ['runner'],
  ['sandbox', 'ledger'],
  ['migration'],
  ['undo'],
  ['tables'],
  ['secrets', 'embedded'],
  ['postgres'],
  ['schema'],
  ['input'],
  ['errors'],
];

const source = process.argv[2] ?? 'src';
const folderOf = (file) => file.split(sep)[0].replace(/\.js$/, '.ts');
const depthOf = (folder) => layers.findIndex((layer) => layer.includes(folder));

function problemsOf(file) {
  const folder = folderOf(file);
  if (depthOf(folder) === -1) return [`${file}: ${folder} is in no layer`];
  const text = readFileSync(join(source, file), 'utf8');
  return [...text.matchAll(/\b(?:from |import |import\()'(\.[^']+)'/g)]
    .map(([, path]) => folderOf(join(dirname(file), path)))
    .filter((imported) => imported !== folder && depthOf(imported) <= depthOf(folder))
    .map((imported) => `${file}: ${folder} may not import from ${imported}`);
}

const files = readdirSync(source, { recursive: true }).filter((file) => file.endsWith('.ts'));
const problems = files.flatMap(problemsOf);
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
