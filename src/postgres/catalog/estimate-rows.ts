import type { Queryable } from '../sql/query.js';
import { together } from '../sql/together.js';

/** A table with fewer rows than this is counted exactly. */
export const exactLimit = 20_000;

/** The rows in a table: exact for a small one, and the planner's guess for a large one. */
export async function estimateRows(db: Queryable, tableSql: string): Promise<number> {
  const [{ rows }, explained] = await together([
    db.query(`select count(*) from (select from ${tableSql} limit ${exactLimit}) as some_rows`),
    db.query(`explain (format json) select from ${tableSql}`),
  ]);
  const counted = Number(rows[0]?.[0]);
  if (counted < exactLimit) return counted;
  const [plan]: [{ Plan: { 'Plan Rows': number } }] = JSON.parse(String(explained.rows[0]?.[0]));
  return Math.max(counted, Math.round(plan.Plan['Plan Rows']));
}
