import { messageOf } from '../../errors/datamig-error.js';
import { loadJiti } from './load-jiti.js';

/**
 * Runs a TypeScript or JavaScript file with no build step, and gives its default export. In it,
 * `datamig` is the given object, so that the file works with the running copy of the package,
 * installed beside it or not.
 */
export async function importDefault(
  path: string,
  source: string,
  datamig: object,
  { tsconfigPaths = false }: { tsconfigPaths?: boolean } = {},
): Promise<unknown> {
  const createJiti = await loadJiti();
  const jiti = createJiti(path, {
    // The cache would keep a copy that all users can read, of a file that may hold a password.
    fsCache: false,
    moduleCache: false,
    interopDefault: true,
    tsconfigPaths,
    virtualModules: { datamig: { ...datamig } },
  });
  let exported = await jiti.evalModule(source, {
    filename: path,
    async: true,
    forceTranspile: true,
  });
  // Code that was compiled to CommonJS has its default export one level further in.
  while (typeof exported === 'object' && exported !== null && Object.hasOwn(exported, 'default')) {
    exported = Reflect.get(exported, 'default');
  }
  return exported;
}

/** The line of the given file that an error, or one of its causes, points to, as `path:line`. */
export function sourceOf(error: unknown, path: string): string | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const stack = `${messageOf(error)}\n${Reflect.get(error, 'stack')}`.replaceAll('\\', '/');
  const line = stack
    .split(`${path.replaceAll('\\', '/')}:`)
    .map((rest) => /^\d+/.exec(rest)?.[0])
    .slice(1)
    .find(Boolean);
  return sourceOf(Reflect.get(error, 'cause'), path) ?? (line && `${path}:${line}`);
}

/** Why a file did not load, without the paths and the require stack that loaders add. */
export function loadFailure(error: unknown): string {
  return (messageOf(error).split('\n')[0] ?? '').replace(/^ParseError: /, 'Syntax error: ').trim();
}
