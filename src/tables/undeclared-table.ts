import { DatamigError } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';

export function undeclaredTable(key: string, declared: readonly string[]): DatamigError {
  const example = /^[a-z_]\w*$/i.test(key) ? key : 'key';
  return new DatamigError(
    'UNDECLARED_TABLE',
    `The migration declares no table with the key ${key}.${suggest(key, declared)}`,
    {
      hint: `Use a key of \`tables\` (${declared.join(', ')}), or add one: ${example}: table('${key}', row({ … })).`,
    },
  );
}
