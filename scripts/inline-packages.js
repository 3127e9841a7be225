// Two dependencies would break an application that bundles datamig, so the build takes them in and
// mends them. libpg-query reads its WebAssembly from a file beside itself, and cosmiconfig requires
// typescript, which may be missing and is huge where it is not.
import { readdirSync, readFileSync } from 'node:fs';
import { builtinModules, createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute, join } from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { esmExternalRequirePlugin } from 'rolldown/plugins';

const parserFolder = dirname(createRequire(import.meta.url).resolve('libpg-query'));
const parserGlue = join(parserFolder, 'libpg-query.js');
const virtual = { parser: '\0parser-with-binary', unused: '\0unused-loader' };

/** cosmiconfig needs these only for loaders of its own, in whose place datamig gives it others. */
const unusedLoaders = ['typescript', 'import-fresh'];

const packageFolder = /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/;

/** Whether the build leaves an import as it is. */
export function isExternal(id, importer = '') {
  if (id.startsWith('.') || id.startsWith('\0') || isAbsolute(id)) return false;
  if (isBuiltin(id) || /^(libpg-query|cosmiconfig)(\/|$)/.test(id)) return false;
  return isOwn(importer);
}

export function inlinePackages() {
  return [
    // A `require` in an ES module would need `import.meta.url`, which a CommonJS bundle lacks.
    esmExternalRequirePlugin({ external: builtinNames() }),
    {
      name: 'inline-packages',
      resolveId(id, importer) {
        if (id === 'libpg-query') return join(parserFolder, 'index.js');
        if (id === './libpg-query.js' && importer !== virtual.parser) return virtual.parser;
        if (unusedLoaders.includes(id)) return virtual.unused;
        return null;
      },
      load(id) {
        if (id === virtual.parser) return parserWithBinary();
        if (id === virtual.unused) return 'module.exports = {};';
        return null;
      },
      generateBundle() {
        const source = licencesOf([...this.getModuleIds()]);
        this.emitFile({ type: 'asset', fileName: 'THIRD-PARTY-LICENSES', source });
      },
    },
  ];
}

function builtinNames() {
  return builtinModules.flatMap((name) => [name, `node:${name}`]);
}

/** The parser's loader, given the binary through the hook that Emscripten has for that. */
function parserWithBinary() {
  const binary = readFileSync(join(parserFolder, 'libpg-query.wasm'));
  const packed = brotliCompressSync(binary, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } });
  return `
    import { brotliDecompressSync } from 'node:zlib';
    import create from ${JSON.stringify(parserGlue)};

    export default function createWithBinary() {
      const binary = brotliDecompressSync(Buffer.from('${packed.toString('base64')}', 'base64'));
      return new Promise((resolve, reject) => {
        const instantiateWasm = (imports, receive) => {
          WebAssembly.instantiate(binary, imports).then(({ instance }) => receive(instance), reject);
        };
        create({ instantiateWasm }).then(resolve, reject);
      });
    }`;
}

function licencesOf(moduleIds) {
  const inlined = moduleIds.filter((id) => isAbsolute(id) && !isOwn(id));
  const folders = new Set(inlined.flatMap((id) => packageFolder.exec(id)?.[0] ?? []));
  const licences = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json')));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    const text = file ? readFileSync(join(folder, file), 'utf8') : '';
    return `${name} ${version} (${license})\n\n${text}`;
  });
  const parser =
    "libpg-query's WebAssembly is compiled from libpg_query (BSD-3-Clause) and from PostgreSQL " +
    '(PostgreSQL License). Their notices are at https://github.com/pganalyze/libpg_query.\n';
  return [...licences, parser].join('\n---\n\n');
}

/** The project itself may lie below a node_modules folder, so that cannot tell. */
function isOwn(path) {
  return /[\\/]dist[\\/]compiled[\\/]/.test(path);
}
