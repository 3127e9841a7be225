import { showSize } from '../../../input/size.js';
import { select } from '../../../postgres/sql/query.js';
import type { Gauge } from './gauge.js';

// Slots of other databases count too, since all databases share one WAL. A slot that has reserved
// no WAL, or that the server has given up on, has no restart_lsn.
const furthestBehind = `
  select slot_name as name, active, pg_current_wal_insert_lsn() - restart_lsn as held
  from pg_replication_slots where restart_lsn is not null order by restart_lsn limit 1`;

/** Waits while a replication slot holds back more than `limit` bytes of WAL. */
export function slotLag(limit: number): Gauge {
  return {
    subject: 'Slot lag',
    async read(db) {
      const [slot] = await select<{ name: string; active: boolean; held: number }>(
        db,
        furthestBehind,
      );
      if (!slot || slot.held <= limit) return undefined;
      const kind = slot.active ? 'replication slot' : 'idle replication slot';
      const held = `${showSize(slot.held)} of WAL (limit ${showSize(limit)})`;
      return `${kind} ${slot.name}, which holds back ${held}`;
    },
  };
}
