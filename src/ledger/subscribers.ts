import { DatamigError } from '../errors/datamig-error.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { quoteName } from '../postgres/sql/quote.js';

/**
 * Refuses statements that would add to the ledger where a publication takes in new tables unasked.
 * Logical replication does not carry DDL, and a subscriber stops at the first row of a table that
 * it lacks. From then on it gets none of the application's writes either.
 */
export async function assertNoSubscriberStops(
  db: Queryable,
  schema: string,
  statements: readonly string[],
): Promise<void> {
  const definitions = statements.filter((statement) => /^\s*(create|alter) /i.test(statement));
  if (definitions.length === 0) return;
  const slots = await select<{ name: string }>(
    db,
    `select slot_name as name from pg_replication_slots
     where slot_type = 'logical' and database = current_database() order by 1`,
  );
  if (slots.length === 0) return;
  const publications = await publicationsOf(db, schema);
  if (publications.length === 0) return;

  const script = [`create schema if not exists ${quoteName(schema)}`, ...definitions].map(
    (statement) => `  ${statement.replace(/\n\s*/g, ' ')};`,
  );
  const reason =
    `The ledger needs new tables, which publication ${publications.join(', ')} would send to ` +
    `slot ${slots.map(({ name }) => name).join(', ')}. A subscriber that lacks them would stop ` +
    'replicating. Run this on each subscriber first:';
  throw new DatamigError('LEDGER_PUBLISHED', [reason, ...script].join('\n'), {
    hint:
      'Then go on with --allow-published-ledger, or allowPublishedLedger: true in the config. ' +
      'A consumer that is not PostgreSQL may need only the flag.',
  });
}

async function publicationsOf(db: Queryable, schema: string): Promise<string[]> {
  const found = await select<{ name: string }>(
    db,
    'select pubname as name from pg_publication where puballtables',
  );
  // FOR TABLES IN SCHEMA came with PostgreSQL 15.
  const catalogs = await select(
    db,
    `select where to_regclass('pg_catalog.pg_publication_namespace') is not null`,
  );
  if (catalogs.length > 0) {
    const bySchema = `select pubname as name from pg_publication p
      join pg_publication_namespace on pnpubid = p.oid
      join pg_namespace n on n.oid = pnnspid where nspname = $1`;
    found.push(...(await select<{ name: string }>(db, bySchema, [schema])));
  }
  return found.map(({ name }) => name).sort();
}
