import type pg from 'pg';
import { type ConnectionParameters, unknownValue } from './parameters.js';

/** Runs on each new connection, and refuses it by throwing. */
export type SessionCheck = (client: pg.ClientBase) => Promise<void>;

/** The server let us in, but is not of the kind that was asked for. */
export class WrongKindOfServer extends Error {}

export const isReadOnlySql =
  "(pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean)";

interface Wish {
  condition?: string;
  /** Any server will do if none meets the condition. */
  isPreference?: boolean;
}

const writable = { condition: `not ${isReadOnlySql}` };
const readOnly = { condition: isReadOnlySql };
const standby = { condition: 'pg_is_in_recovery()' };

/** What each value of libpq's parameter, and of JDBC's, asks of a server. */
const wishesByParameter = {
  target_session_attrs: new Map<string, Wish>([
    ['any', {}],
    ['prefer-standby', { ...standby, isPreference: true }],
    ['read-write', writable],
    ['read-only', readOnly],
    ['primary', { condition: 'not pg_is_in_recovery()' }],
    ['standby', standby],
  ]),
  targetServerType: new Map<string, Wish>([
    ['any', {}],
    ['preferPrimary', { ...writable, isPreference: true }],
    ['preferSecondary', { ...readOnly, isPreference: true }],
    ['preferSlave', { ...readOnly, isPreference: true }],
    ['primary', writable],
    ['master', writable],
    ['secondary', readOnly],
    ['slave', readOnly],
  ]),
};

type NamedWish = Wish & { parameter: string };

/** A check for each pass over the servers. A preference among several takes a pass of its own. */
export function sessionChecks(
  parameters: ConnectionParameters,
  servers: number,
): (SessionCheck | undefined)[] {
  const wishes = Object.entries(wishesByParameter).flatMap(([name, known]): NamedWish[] => {
    const value = parameters[name] ?? 'any';
    const wish = known.get(value);
    if (!wish) throw unknownValue(name, known.keys());
    return wish.condition ? [{ ...wish, parameter: `${name}=${value}` }] : [];
  });
  const demands = wishes.filter(({ isPreference }) => !isPreference);
  if (servers === 1 || demands.length === wishes.length) return [checkOf(demands)];
  return [checkOf(wishes), checkOf(demands)];
}

function checkOf(wishes: readonly NamedWish[]): SessionCheck | undefined {
  // While the pool awaits a check, even an empty one, it swallows the server's reason for a loss.
  if (wishes.length === 0) return undefined;
  return async (client) => {
    for (const { parameter, condition } of wishes) {
      const { rowCount } = await client.query(`select where ${condition}`);
      if (rowCount === 0)
        throw new WrongKindOfServer(`the server is not what ${parameter} asks for`);
    }
  };
}
