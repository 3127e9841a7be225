// Compiles src with tsc, and makes dist/esm and dist/cjs of that. Jest and older loaders cannot
// require an ES module.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'rolldown';
import { inlinePackages, isExternal } from './inline-packages.js';

const tsc = join(
  dirname(createRequire(import.meta.url).resolve('typescript/package.json')),
  'bin',
  'tsc',
);

const compiled = 'dist/compiled';
/** The module behind each file of the entry folder. */
const entryModules = {
  index: 'index',
  testing: 'testing/index',
  'graphile-worker': 'fleet/graphile-worker',
};
const exported = Object.values(entryModules);

/** Joins the modules into a few files, since Node.js takes longer to find each than to run it. */
function bundle(entries, output) {
  return build({
    input: Object.fromEntries(entries.map((name) => [name, `${compiled}/${name}.js`])),
    platform: 'node',
    external: isExternal,
    plugins: inlinePackages(),
    checks: { ineffectiveDynamicImport: false },
    output: { chunkFileNames: 'chunks/[name].js', minifyInternalExports: false, ...output },
  });
}

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [tsc, '--outDir', compiled], { stdio: 'inherit' });
// The command line shares its chunks with the library, so a process has one copy of each class.
await bundle([...exported, 'cli/main', 'embedded/embedded-server'], { dir: 'dist/esm' });
await bundle(exported, {
  dir: 'dist/cjs',
  format: 'cjs',
  dynamicImportInCjs: false,
  // jiti/static cannot be required, and jiti's CommonJS entry survives bundling as it is.
  paths: { 'jiti/static': 'jiti' },
});
for (const folder of ['dist/esm', 'dist/cjs']) {
  cpSync(compiled, folder, {
    recursive: true,
    filter: (path) => !path.endsWith('.js') && !path.endsWith('cli'),
  });
}
rmSync(compiled, { recursive: true });
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

// The ES modules in the entry folder import by this path, which their error shows if it is missing.
const signpost = 'dist/datamig-is-not-built--run-npx-datamig-for-help';
mkdirSync(signpost);
for (const [name, module] of Object.entries(entryModules)) {
  writeFileSync(`${signpost}/${name}.js`, `export * from '../esm/${module}.js';\n`);
}
