import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { DatamigError, messageOf } from '../errors/datamig-error.js';
import { readText } from '../input/read-text.js';
import { suggest } from '../input/suggest.js';
import type { Flavour } from './flavour.js';
import { packageFile } from './package-file.js';

function invalid(reason: string): DatamigError {
  return new DatamigError('INVALID_CONFIG', reason, {
    hint: 'Correct the template, or `templates` in the config.',
  });
}

/**
 * Fills in a template: the project's own of that name, or else ours. Templates are ES modules with
 * no type annotations. `imports` are names of datamig that the values use.
 */
export function render(
  name: string,
  values: Record<string, string>,
  flavour: Flavour,
  ownFolder: string | undefined,
  imports: readonly string[] = [],
): string {
  const path = templatePath(name, ownFolder);
  let template: string;
  try {
    template = readText(path);
  } catch (error) {
    throw invalid(`Cannot read ${path}: ${messageOf(error)}`);
  }
  for (const name of imports) template = withImport(template, name);
  if (flavour.hasJestGlobals) template = template.replace(/^import .*'@jest\/globals';\n/m, '');
  if (flavour.commonJs) template = toCommonJs(template);
  // One pass, so that a value which looks like a placeholder stays as it is.
  return template.replace(/\{\{ *(\w+) *\}\}/g, (_, key: string) => {
    const value = values[key];
    if (value !== undefined && Object.hasOwn(values, key)) return value;
    throw invalid(
      `${path} uses {{${key}}}, which has no value.${suggest(key, Object.keys(values))}`,
    );
  });
}

/** A project's own template cannot know which names a table will need. */
function withImport(template: string, name: string): string {
  const [statement, list = ''] = /^import \{([^}]*)\} from ['"]datamig['"]/m.exec(template) ?? [];
  if (!statement) return `import { ${name} } from 'datamig';\n${template}`;
  if (list.split(',').some((imported) => imported.trim() === name)) return template;
  const longer = statement.replace(/,?(\s*\})/, `, ${name}$1`);
  return template.replace(statement, () => longer);
}

function toCommonJs(template: string): string {
  return template
    .replace(/^import (.+) from (.+);$/gm, 'const $1 = require($2);')
    .replace(/^export default /m, 'module.exports = ');
}

function templatePath(name: string, ownFolder: string | undefined): string {
  if (ownFolder !== undefined) {
    if (!existsSync(ownFolder)) throw invalid(`There is no folder of templates ${ownFolder}`);
    const own = join(ownFolder, `${name}.tmpl`);
    if (existsSync(own)) return own;
  }
  return packageFile(`templates/${name}.tmpl`);
}
