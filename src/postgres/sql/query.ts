import type pg from 'pg';

/** A row as the server's text. */
export type TextRow = (string | null)[];

export interface Result {
  rows: TextRow[];
  fields: pg.FieldDef[];
  command: string;
  count: number;
}

export interface Queryable {
  /** Runs one statement. With `onRow`, rows are handed over as they arrive and are not kept. */
  query(text: string, values?: readonly unknown[], onRow?: (row: TextRow) => void): Promise<Result>;
}

/**
 * Runs one of datamig's own queries. The rows travel as JSON, so type parsers that the application
 * has set in `pg.types` cannot change them.
 */
export async function select<Row>(
  db: Queryable,
  text: string,
  values?: readonly unknown[],
): Promise<Row[]> {
  const { rows } = await db.query(
    `with selected as (${text}) select to_json(selected) from selected`,
    values,
  );
  return rows.map(([json]) => JSON.parse(String(json)));
}

/** Like {@link select}, for a query that always gives exactly one row. */
export async function selectOne<Row>(
  db: Queryable,
  text: string,
  values?: readonly unknown[],
): Promise<Row> {
  return (await select<Row>(db, text, values))[0] as Row;
}
