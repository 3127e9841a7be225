import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Package } from '../input/packages.js';
import { readText } from '../input/read-text.js';
import { parseCommentedJson } from './commented-json.js';

interface NestCli {
  compilerOptions?: { tsConfigPath?: string; builder?: { options?: { configPath?: string } } };
}

/** The tsconfig with which a package is built, if it has one. */
export function findBuildConfig({ folder, manifest }: Package): string | undefined {
  const script = String(manifest.scripts?.build ?? '');
  const runsPlainTsc = /\btsc\b/.test(script);
  const candidates = [
    /\b(?:tsc|nest build)\b[^&|;]*\s(?:-p|--project|--path|-b|--build)[ =]["']?([^\s"'&|;]+)/.exec(
      script,
    )?.[1],
    namedByNest(folder),
    runsPlainTsc ? undefined : 'tsconfig.build.json',
    'tsconfig.json',
  ];
  return candidates
    .flatMap((name) => (name?.endsWith('.json') ? resolve(folder, name) : []))
    .find(existsSync);
}

function namedByNest(folder: string): string | undefined {
  try {
    const text = readText(join(folder, 'nest-cli.json'));
    const { compilerOptions }: NestCli = Object(parseCommentedJson(text));
    const name = compilerOptions?.builder?.options?.configPath ?? compilerOptions?.tsConfigPath;
    return name && String(name);
  } catch {
    // Either it is no NestJS project, or it is one that cannot be built in any case.
    return undefined;
  }
}
