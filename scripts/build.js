// Builds dist/esm with tsc, and dist/cjs from it. Jest and older loaders cannot require an ES
// module.
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, join } from 'node:path';
import { build } from 'rolldown';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const tsc = join(
  dirname(createRequire(import.meta.url).resolve('typescript/package.json')),
  'bin',
  'tsc',
);

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [tsc], { stdio: 'inherit' });
await build({
  input: Object.values(exports).flatMap((entry) => entry.import ?? []),
  platform: 'node',
  external: (id) => !id.startsWith('.') && !isAbsolute(id),
  output: {
    dir: 'dist/cjs',
    format: 'cjs',
    preserveModules: true,
    preserveModulesRoot: 'dist/esm',
    dynamicImportInCjs: false,
  },
});
cpSync('dist/esm', 'dist/cjs', {
  recursive: true,
  filter: (path) => !path.endsWith('.js') && !path.endsWith('cli'),
});
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
