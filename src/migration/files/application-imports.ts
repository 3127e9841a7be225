import { existsSync, realpathSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import jsTokens from 'js-tokens';
import { DatamigError } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import type { MigrationFile } from './find-migrations.js';

/** The modules that a source file imports or requires, types included, with their lines. */
function listImports(source: string): { specifier: string; line: number }[] {
  const imports: { specifier: string; line: number }[] = [];
  // The last few tokens, with a space before each.
  let recent = '';
  let line = 1;
  for (const { type, value } of jsTokens(source)) {
    const isText = type === 'StringLiteral' || type === 'NoSubstitutionTemplate';
    if (isText && /(?<!\.) (from|import|(import|require) \()$/.test(recent)) {
      imports.push({ specifier: value.slice(1, -1), line });
    }
    if (!/Comment|WhiteSpace|LineTerminator/.test(type)) {
      recent = `${recent.slice(-30)} ${isText ? '""' : value}`;
    }
    line += value.split('\n').length - 1;
  }
  return imports;
}

/** An installed package, and not a workspace of the project or a path alias. */
function isPackage(specifier: string, from: string): boolean {
  const name = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? specifier;
  if (isBuiltin(specifier) || name === 'datamig') return true;
  const folder = createRequire(from)
    .resolve.paths(name)
    ?.map((base) => join(base, name))
    .find(existsSync);
  return folder !== undefined && realpathSync(folder).split(sep).includes('node_modules');
}

/** Imports that would change a migration's meaning as the application changes. */
export function findApplicationImports(
  { name, path }: MigrationFile,
  source: string,
  warn: (warning: Warning) => void,
): DatamigError[] {
  return listImports(source).flatMap(({ specifier, line }) => {
    const isPath = specifier.startsWith('.') || isAbsolute(specifier);
    if (!isPath && isPackage(specifier, path)) return [];
    if (isPath && !relative(dirname(path), resolve(dirname(path), specifier)).startsWith('..')) {
      warn({
        code: 'SHARED_FILE',
        message: `${name} imports ${specifier}, which its checksum does not cover.`,
      });
      return [];
    }
    return new DatamigError(
      'APPLICATION_IMPORT',
      `It imports ${specifier}, which is neither an installed package nor in its folder`,
      {
        hint:
          'The application will change and the migration must not. ' +
          'Copy what it needs into the file.',
        migration: name,
        source: `${path}:${line}`,
      },
    );
  });
}
