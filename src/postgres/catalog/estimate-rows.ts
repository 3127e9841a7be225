import type { Queryable } from '../sql/query.js';

/** A table with fewer rows than this is counted exactly. */
export const exactLimit = 20_000;

/** The rows in a table: exact for a small one, and the planner's guess for a large one. */
export async function estimateRows(db: Queryable, tableSql: string): Promise<number> {
  const { rows } = await db.query(
    `select count(*) from (select from ${tableSql} limit ${exactLimit}) as some_rows`,
  );
  const counted = Number(rows[0]?.[0]);
  if (counted < exactLimit) return counted;
  const explained = await db.query(`explain (format json) select from ${tableSql}`);
  const [plan]: [{ Plan: { 'Plan Rows': number } }] = JSON.parse(String(explained.rows[0]?.[0]));
  return Math.max(counted, Math.round(plan.Plan['Plan Rows']));
}
