import { setTimeout } from 'node:timers/promises';
import { defineMigration, runMigration, sql, up } from 'datamig';
import type pg from 'pg';
import { database, type TestDatabase } from '../support/database.js';
import { pooled } from '../support/pgbouncer.js';
import { project } from '../support/project.js';
import { batchSize, type Change, contents, fill, type StepKind, setup, tables } from './steps.js';

export interface Point {
  /** The row that the application changes. */
  id: number;
  /** A row at which a third transaction holds the scan, while the application commits. */
  heldAt?: number;
  /** Where the scan is held once it has locked the application's row. */
  gate?: 'read' | 'commit';
  allowsLedger?: boolean;
}

/**
 * With neither `heldAt` nor `gate`, the application's transaction is open before the run starts.
 */
export const points: Record<string, Point> = {
  'before the batch locks': { id: 60, heldAt: 20 },
  'while the batch waits for an earlier row': { id: 70, heldAt: 50 },
  'while the batch waits for it, as its first row': { id: 50 },
  'while the batch waits for it, as a middle row': { id: 60, allowsLedger: true },
  'while the batch waits for it, as its last row': { id: 80 },
  'after the batch has read it': { id: 60, gate: 'read' },
  'before the batch commits': { id: 60, gate: 'commit' },
};

const foreignKeyViolation = '23503';

const searchPaths = { plain: 'plain, public', parted: 'parted, public' };
const searchPathOf = ({ partitioned }: Change) => searchPaths[partitioned ? 'parted' : 'plain'];

/** Follows a promise, so that a loop can ask whether it has ended. */
function follow(promise: Promise<unknown>) {
  const state = { ended: false, error: undefined, done: Promise.resolve() };
  state.done = promise
    .catch((error) => {
      state.error = error;
    })
    .then(() => {
      state.ended = true;
    });
  return state;
}

/** A runner's URL and client for each search path. A pooler would not keep a path that was set. */
async function openRoutes(db: TestDatabase, isPooled: boolean) {
  const routes = new Map<string, { url: string; client: pg.Client }>();
  for (const path of Object.values(searchPaths)) {
    const setPath = `set search_path = ${path}`;
    const { url } = isPooled ? await pooled(db, 3, setPath) : db;
    const client = await db.connect(url);
    if (!isPooled) await client.query(setPath);
    routes.set(path, { url, client });
  }
  return routes;
}

/** A database in which one step meets the application, time after time. */
export async function stage(kind: StepKind, transaction: 'single' | 'per-batch', isPooled = false) {
  const db = await database(`${setup} set application_name = 'application';`);
  const [application, holder] = [await db.connect(), await db.connect()];
  const routes = await openRoutes(db, isPooled);
  await application.query(`set application_name = 'application'`);

  const isBlockedBy = (client) => `${client.processID} = any(pg_blocking_pids(pid))`;

  /** Waits until there is such a wait for a lock, or else the work has ended, and says which. */
  async function waits(condition: string, work: ReturnType<typeof follow>) {
    const waiting = `select count(*) from pg_locks where not granted and ${condition}`;
    while (!work.ended) {
      // Asking more often only takes the processor from the work that is waited for.
      await Promise.race([setTimeout(8), work.done]);
      if ((await db.value(waiting)) !== '0') return true;
    }
    return false;
  }

  async function migrate(point: Point, change: Change) {
    const pause = async (rows, context) => {
      if (point.gate !== 'read' || !rows.some(({ place }) => place === point.id)) return;
      await sql`select pg_advisory_xact_lock_shared(1)`.execute(context.db);
    };
    const migration = defineMigration({
      tables,
      transaction,
      batchSize,
      lockTimeout: 0,
      up: (builders) => [kind.build(builders, pause)],
    });
    const { url, client } = routes.get(searchPathOf(change));
    if (!(point.allowsLedger && change.withLedger)) return runMigration(migration, { client });
    await db.exec(`drop schema if exists datamig cascade;
      alter database ${db.name} set search_path = ${searchPathOf(change)}`);
    return up(project({ url }, { '1_step': migration }).options);
  }

  function gateTrigger({ gate, id }: Point) {
    const action = `for each row when (old.place = ${id}) execute function gate()`;
    if (gate === 'commit') {
      return `create constraint trigger gate after update or delete on items initially deferred
        ${action}`;
    }
    if (gate === 'read' && !kind.hasCallback) {
      return `create trigger gate before update or delete on items ${action}`;
    }
    return '';
  }

  /**
   * Plays the two against each other, and says whether the application committed before the row was
   * locked.
   */
  async function play(point: Point, change: Change) {
    const statement = change.statement(point.id);
    const isHeld = point.gate !== undefined || point.heldAt !== undefined;
    await holder.query('begin');
    if (point.gate) await holder.query('select pg_advisory_xact_lock(1)');
    if (point.heldAt) await holder.query(`select from items where id = ${point.heldAt} for update`);
    if (!isHeld) await application.query(`begin; ${statement}`);

    const run = follow(migrate(point, change));
    let isFirst = point.heldAt !== undefined;
    if (isHeld && !(await waits(isBlockedBy(holder), run)))
      throw run.error ?? new Error('The run was not held');
    if (point.heldAt) await application.query(statement);
    if (point.gate) {
      const edit = follow(application.query(`begin; ${statement}`));
      await waits(`pid = ${application.processID}`, edit);
      await holder.query('commit');
      await edit.done;
      // The row that it refers to may be gone by now.
      if (edit.error && edit.error.code !== foreignKeyViolation) throw edit.error;
    } else {
      await holder.query('commit');
    }
    if (!point.heldAt) {
      const waited = await waits(isBlockedBy(application), run);
      isFirst = waited && !point.gate;
      await application.query('commit');
    }
    await run.done;
    return { isFirst, error: run.error };
  }

  /** The tables after these statements, one after another. */
  async function serially(...statements: string[]) {
    await db.exec('begin');
    for (const statement of statements) {
      await db.exec(`savepoint one; ${statement}`).catch((error) => {
        if (error.code !== foreignKeyViolation) throw error;
        return db.exec('rollback to one');
      });
    }
    const lines = await db.lines(contents);
    await db.exec('rollback');
    return lines.join(', ');
  }

  /** What came of one change at one point, and what may. */
  return async function interleave(change: Change, point: Point) {
    const statement = change.statement(point.id);
    for (const client of [db.client, application, holder]) {
      await client.query(`set search_path = ${searchPathOf(change)}`);
    }
    await db.exec(`drop trigger if exists gate on items; ${fill}`);
    const first = [await serially(statement, kind.plain)];
    if (change.mayBeMissed) {
      first.push(await serially(statement, `${kind.plain} and place <> ${point.id}`));
    }
    const second = [await serially(kind.plain, statement)];
    if (change.mayBeMetTwice && transaction === 'per-batch') {
      second.push(await serially(kind.plain, statement, `${kind.plain} and place = ${point.id}`));
    }
    await db.exec(gateTrigger(point));

    const { isFirst, error } = await play(point, change);

    const outcome = error ? String(error) : (await db.lines(contents)).join(', ');
    return { outcome, allowed: isFirst ? first : second };
  };
}
