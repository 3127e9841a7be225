/**
 * Ends a subquery that PostgreSQL must plan on its own. The planner never merges a subquery that
 * has an OFFSET into the query around it. A lateral lookup therefore stays one index lookup for
 * each row, where a join might read a whole catalog table.
 */
export const plannerFence = 'offset 0';
