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

/** Runs one of our own statements. Rows travel as JSON, so the application's `pg.types` has no say in them. */
export async function select<Row>(
  db: Queryable,
  text: string,
  values?: readonly unknown[],
): Promise<Row[]> {
  const { rows } = await db.query(
    `with selected as (${text}) select to_json(selected) from selected`,
    values,
  );
  return rows.map(([json]) => JSON.parse(json as string) as Row);
}

/** For a statement that always gives exactly one row. */
export async function selectOne<Row>(
  db: Queryable,
  text: string,
  values?: readonly unknown[],
): Promise<Row> {
  return (await select<Row>(db, text, values))[0] as Row;
}
