import { describeOids } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { together } from '../../postgres/sql/together.js';
import { detailsByOid } from './blueprint-sql.js';
import type { Blueprint } from './blueprint-types.js';
import { mergePartitions } from './merge-partitions.js';

export { triggersOf } from './blueprint-sql.js';

export type { Blueprint, TriggerDefinition } from './blueprint-types.js';

type BlueprintDetails = Omit<Blueprint, keyof LiveTable> & { oid: string };

/** Blueprints for the tables with their partitions and children, each after its parents. */
export async function readBlueprints(
  db: Queryable,
  roots: readonly Pick<LiveTable, 'oid' | 'kind' | 'family'>[],
): Promise<Blueprint[]> {
  const stored = roots.filter(({ kind }) => kind !== 'v' && kind !== 'm');
  const oids = [...new Set(stored.flatMap(({ family }) => family))];
  const [tables, details] = await together([
    describeOids(db, oids),
    select<BlueprintDetails>(db, detailsByOid, [oids]),
  ]);
  const byOid = new Map(details.map((detail) => [detail.oid, detail]));
  const blueprints = tables.flatMap((table) => {
    const detail = byOid.get(table.oid);
    return detail ? { ...table, ...detail } : [];
  });
  // A parent's family is larger than that of any of its children.
  blueprints.sort((a, b) => b.family.length - a.family.length);
  return mergePartitions(db, blueprints, new Set(roots.map(({ oid }) => oid)));
}
