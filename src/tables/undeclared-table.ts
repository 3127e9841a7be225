import { DatamigError } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';

export function undeclaredTable(tableKey: string, declared: readonly string[]): DatamigError {
  const example = /^[a-z_]\w*$/i.test(tableKey) ? tableKey : 'key';
  return new DatamigError(
    'UNDECLARED_TABLE',
    `The migration declares no table with the key ${tableKey}.${suggest(tableKey, declared)}`,
    {
      hint:
        `Use a key of \`tables\` (${declared.join(', ')}), or add one: ` +
        `${example}: table('${tableKey}', row({ … })).`,
    },
  );
}
