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

/** Fills in a template: the project's own of that name, or else ours. Templates are ES modules with no type annotations. */
export function render(
  name: string,
  values: Record<string, string>,
  flavour: Flavour,
  ownFolder: string | undefined,
): string {
  if (ownFolder !== undefined && !existsSync(ownFolder))
    throw invalid(`There is no folder of templates ${ownFolder}`);
  const own = ownFolder === undefined ? undefined : join(ownFolder, `${name}.tmpl`);
  const path = own && existsSync(own) ? own : packageFile(`templates/${name}.tmpl`);
  let template: string;
  try {
    template = readText(path);
  } catch (error) {
    throw invalid(`Cannot read ${path}: ${messageOf(error)}`);
  }
  // One pass, so that a value which looks like a placeholder stays as it is.
  return (flavour.commonJs ? toCommonJs(template) : template).replace(
    /\{\{ *(\w+) *\}\}/g,
    (_, key: string) => {
      if (Object.hasOwn(values, key)) return values[key] as string;
      throw invalid(
        `${path} uses {{${key}}}, which has no value.${suggest(key, Object.keys(values))}`,
      );
    },
  );
}

function toCommonJs(template: string): string {
  return template
    .replace(/^import (.+) from (.+);$/gm, 'const $1 = require($2);')
    .replace(/^export default /m, 'module.exports = ');
}
