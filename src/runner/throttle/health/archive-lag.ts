import { type Queryable, selectOne } from '../../../postgres/sql/query.js';
import { type Gauge, warnOfUnknownHealth } from './gauge.js';

interface Archiver {
  isOn: boolean;
  isFailing: boolean;
  /** Whether this role may list the files that wait to be archived. */
  mayList: boolean;
  lastArchived: string | null;
  lastFailed: string | null;
  segmentSize: number;
  /** How many bytes of WAL the server has ever written. */
  position: number;
}

const archiverQuery = `
  select current_setting('archive_mode') <> 'off' as "isOn",
    coalesce(last_failed_time > coalesce(last_archived_time, '-infinity'), false) as "isFailing",
    has_function_privilege('pg_ls_archive_statusdir()', 'execute') as "mayList",
    last_archived_wal as "lastArchived", last_failed_wal as "lastFailed",
    pg_size_bytes(current_setting('wal_segment_size')) as "segmentSize",
    pg_current_wal_lsn() - '0/0' as position
  from pg_stat_archiver`;

const subject = 'Archive lag';

/** Waits while more than `limit` full segments of WAL have yet to be archived. */
export function archiveLag(limit: number, isImplied: boolean): Gauge {
  return {
    subject,
    async read(db, { control }) {
      const archiver = await selectOne<Archiver>(db, archiverQuery);
      if (!archiver.isOn) {
        if (!isImplied) warnOfUnknownHealth(control, subject, 'archive_mode is off');
        return undefined;
      }
      const queued = archiver.mayList ? await countQueue(db) : inferQueue(archiver);
      if (queued === undefined) {
        warnOfUnknownHealth(control, subject, 'this role cannot see it; grant it pg_monitor');
        return undefined;
      }
      if (queued <= limit) return undefined;
      const state = archiver.isFailing ? 'is failing and' : 'is';
      const segments = queued === 1 ? '1 segment' : `${queued} segments`;
      return `the WAL archive, which ${state} ${segments} behind (limit ${limit})`;
    },
  };
}

async function countQueue(db: Queryable): Promise<number> {
  const { queued } = await selectOne<{ queued: number }>(
    db,
    `select count(*) as queued from pg_ls_archive_statusdir()
     where name ~ '^[0-9A-F]{24}[.]ready$'`,
  );
  return queued;
}

/** The statistics are open to every role, but name no segment until the archiver has tried one. */
function inferQueue(archiver: Archiver): number | undefined {
  const { lastArchived, lastFailed, isFailing, position, segmentSize } = archiver;
  const current = Math.floor(position / segmentSize);
  const failed = segmentNumber(lastFailed, segmentSize);
  if (isFailing && failed !== undefined) return current - failed;
  const archived = segmentNumber(lastArchived, segmentSize);
  if (archived === undefined) return undefined;
  return current - archived - 1;
}

/** A segment's name is its timeline, which 4 GB of WAL it is in, and its place among those. */
function segmentNumber(name: string | null, segmentSize: number): number | undefined {
  const [, high, low] = /^[\dA-F]{8}([\dA-F]{8})([\dA-F]{8})$/.exec(name ?? '') ?? [];
  if (!high || !low) return undefined;
  return Number.parseInt(high, 16) * (2 ** 32 / segmentSize) + Number.parseInt(low, 16);
}
