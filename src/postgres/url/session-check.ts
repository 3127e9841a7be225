import type pg from 'pg';
import { type ConnectionParameters, invalidConnection } from './parameters.js';

const isReadOnly =
  "(pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean)";

/**
 * What each value of `target_session_attrs` asks of a server. With one host, a preference asks
 * nothing.
 */
const conditions = new Map([
  ['any', undefined],
  ['prefer-standby', undefined],
  ['read-write', `not ${isReadOnly}`],
  ['read-only', isReadOnly],
  ['primary', 'not pg_is_in_recovery()'],
  ['standby', 'pg_is_in_recovery()'],
]);

/** The values of JDBC's `targetServerType`. */
const jdbcValues = new Map([
  ['any', 'any'],
  ['preferPrimary', 'any'],
  ['preferSecondary', 'any'],
  ['preferSlave', 'any'],
  ['primary', 'read-write'],
  ['master', 'read-write'],
  ['secondary', 'read-only'],
  ['slave', 'read-only'],
]);

/**
 * A check for each new connection, which throws if the server is not of the kind that the
 * parameters ask for.
 */
export function sessionCheck(
  parameters: ConnectionParameters,
): ((client: pg.ClientBase) => Promise<void>) | undefined {
  const { target_session_attrs: attrs = 'any', targetServerType: type = 'any' } = parameters;
  if (!conditions.has(attrs)) throw unknownValue('target_session_attrs', conditions);
  if (!jdbcValues.has(type)) throw unknownValue('targetServerType', jdbcValues);
  const demands = [
    { parameter: `target_session_attrs=${attrs}`, condition: conditions.get(attrs) },
    {
      parameter: `targetServerType=${type}`,
      condition: conditions.get(jdbcValues.get(type) ?? 'any'),
    },
  ];
  // While the pool awaits a check, even an empty one, it swallows the server's reason for a loss.
  if (demands.every(({ condition }) => condition === undefined)) return undefined;
  return async (client) => {
    for (const { parameter, condition } of demands) {
      if (condition === undefined) continue;
      const { rowCount } = await client.query(`select where ${condition}`);
      if (rowCount === 0) throw new Error(`the server is not what ${parameter} asks for`);
    }
  };
}

function unknownValue(name: string, known: ReadonlyMap<string, unknown>): Error {
  const hint = `Use one of ${[...known.keys()].join(', ')}.`;
  return invalidConnection(`The connection parameter ${name} has a value that is not known`, hint);
}
