import { cosmiconfig, type Options, type PublicExplorer } from 'cosmiconfig';

type Explorer = Pick<PublicExplorer, 'load' | 'search'>;

/**
 * `cosmiconfig()` first reads the working folder's package.json for settings of its own, without
 * our loaders, and throws if that has a byte-order mark. No option turns this off, so its explorer
 * is then made directly. A package.json that is really broken is reported by our loader.
 */
export async function openExplorer(options: Partial<Options>): Promise<Explorer> {
  try {
    return cosmiconfig('datamig', options);
  } catch {
    const inner = await import('cosmiconfig/dist/Explorer.js');
    const Direct: new (options: object) => Explorer = Reflect.get(inner, 'Explorer');
    return new Direct({
      moduleName: 'datamig',
      transform: (result: unknown) => result,
      mergeImportArrays: true,
      ...options,
    });
  }
}
