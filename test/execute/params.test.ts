import { inspect } from 'node:util';
import {
  check,
  col,
  defineMigration,
  down,
  row,
  runMigration,
  runSlice,
  sql,
  status,
  table,
  up,
} from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure, imports, project } from '../support/project.js';

const setup = `create table items (id int primary key, n int not null default 0, note text);
  insert into items (id) select generate_series(1, 4)`;
const Item = row({ id: col.integer().primaryKey(), n: col.integer(), note: col.text().nullable() });
const tables = { items: table('items', Item) };
const numbers = "select string_agg(n::text, ' ' order by id) from items";
const ledgerHasParams = "select to_regclass('datamig.ledger_params') is not null";

/** Adds `by` to each row, one row to a batch, and fails at the row that `trouble.at` names. */
function adding(trouble = { at: 0 }) {
  return defineMigration({
    tables,
    transaction: 'per-batch',
    batchSize: 1,
    params: row({ by: col.integer().default(1), token: col.text().sensitive().nullable() }),
    up: ({ over }) => [
      over('items').map(({ id, n }, { params, log }) => {
        log(params);
        if (id === trouble.at) throw new Error(`${params.token} was refused`);
        return { n: n + params.by };
      }),
    ],
    down: ({ over, params }) => [over('items').set((eb) => ({ n: eb('n', '-', params.by) }))],
  });
}

const noting = defineMigration({
  tables,
  params: row({ note: col.text().sensitive(), from: col.integer().min(1) }),
  up: ({ over, params }) => [
    over('items').where('id', '>=', params.from).set({ note: params.note }),
  ],
});

async function start(migrations: Record<string, object | string>) {
  const db = await database(setup);
  const made = project(db, migrations);
  return { db, made, at: { cwd: made.cwd, databaseUrl: db.url } };
}

describe('parameters', () => {
  test('go to the migrations that declare them, and all are checked before any runs', async () => {
    const plain = defineMigration({ tables, up: () => [] });
    const { db, at } = await start({ '1_plain': plain, '2_add': adding(), '3_note': noting });
    await up({ ...at, to: '1_plain' });
    expect((await check(at)).problems).toEqual([]);
    expect((await check({ ...at, params: { form: 1 } })).problems).toHaveLength(1);

    const params = { by: '5', note: 'secret', from: 3 };
    const invalid = await failure(up({ ...at, params: { from: '0' } }));
    expect(invalid).toMatchObject({ code: 'INVALID_PARAMS', exitCode: 2 });
    expect(invalid.message).toMatch(/3_note.*note is required.*from must be at least 1/s);
    const misspelt = await failure(up({ ...at, params: { ...params, tokn: 'x' } }));
    expect(misspelt.message).toMatch(/parameter tokn.*token/);
    await up({ ...at, params, dryRun: true });
    expect(await db.value(ledgerHasParams)).toBe('f');

    await up({ ...at, params });
    expect(await db.lines('select n, note from items where id in (2, 3) order by id')).toEqual([
      '5|∅',
      '5|secret',
    ]);
    expect((await status(at)).migrations.map((state) => state.params)).toEqual([
      undefined,
      { by: '5', token: null },
      { note: '[hidden]', from: '3' },
    ]);
    expect((await up({ ...at, params })).warnings[0]?.code).toBe('UNUSED_PARAM');
  });

  test('stay the same for a resume and for down, and a sensitive one stays hidden', async () => {
    const trouble = { at: 3 };
    const { db, at } = await start({ '1_add': adding(trouble) });
    const token = 'hunter2-token';
    const events: unknown[] = [];
    const onEvent = (event: unknown) => events.push(event);
    const error = await failure(up({ ...at, onEvent, params: { by: 5, token } }));
    expect(error.message).toContain('[hidden] was refused');
    expect(inspect([error, events], { depth: 9 })).not.toContain(token);
    const ledger = 'select p::text, r::text from datamig.ledger_params p, datamig.ledger_records r';
    expect(await db.value(ledger)).not.toContain(token);

    trouble.at = 0;
    for (const dryRun of [true, false]) {
      const other = await failure(up({ ...at, dryRun, params: { by: 6, token } }));
      expect(other).toMatchObject({ code: 'PARAMS_MISMATCH', exitCode: 2 });
      expect(other.message).toContain('by=5');
    }
    expect((await failure(up({ ...at, params: { token: 'x' } }))).code).toBe('PARAMS_MISMATCH');
    expect((await failure(up(at))).message).toContain('token must be given again');
    expect(await runSlice({ ...at, params: { token } })).toMatchObject({ next: 'done' });
    expect(await db.value(numbers)).toBe('5 5 5 5');
    await down({ ...at, params: { token } });
    expect(await db.value(numbers)).toBe('0 0 0 0');
  });

  test('may change after a failure that committed nothing', async () => {
    const trouble = { at: 1 };
    const { db, at } = await start({ '1_add': adding(trouble) });
    await failure(up({ ...at, params: { by: 5 } }));
    trouble.at = 0;
    await up({ ...at, workers: 2, params: { by: 7 } });
    expect(await db.value(numbers)).toBe('7 7 7 7');
    expect((await status(at)).migrations[0]?.params?.by).toBe('7');
  });

  test('let only one of two runners with different values work', async () => {
    const { db, at } = await start({ '1_add': adding() });
    await Promise.allSettled([2, 3].map((by) => up({ ...at, params: { by } })));
    const by = (await status(at)).migrations[0]?.params?.by;
    expect(await db.value(numbers)).toBe(`${by} ${by} ${by} ${by}`);
  });

  test("keep a sensitive value out of a diff and out of the server's errors", async () => {
    const { db, at } = await start({ '1_note': noting });
    const params = { note: 'hunter2-token', from: 1 };
    const { migrations } = await up({ ...at, params, dryRun: true, diff: 1 });
    expect(migrations[0]?.tables.items?.rows?.[0]?.columns).toEqual({ note: { hidden: true } });
    const casting = defineMigration({
      ...noting,
      up: ({ over, params }) => [over('items').set({ n: sql`${params.note}::text::int` })],
    });
    const error = await failure(runMigration(casting, { client: db.client, params }));
    expect(error.code).toBe('SQL_ERROR');
    expect(inspect(error, { depth: 9 })).not.toContain(params.note);
  });

  test("keep a sensitive value out of an undo's diff", async () => {
    const { at } = await start({ '1_note': noting });
    const params = { note: 'hunter2-token', from: 1 };
    await up({ ...at, params, undo: true });
    const { migrations } = await down({ ...at, params, dryRun: true, diff: 1 });
    expect(migrations[0]?.tables.items?.rows?.[0]?.columns).toEqual({ note: { hidden: true } });
  });

  test('do not fall back to a default on the targets after one that resumes', async () => {
    const { db, at } = await start({ '1_add': adding() });
    for (const name of ['t1', 't2']) {
      await db.exec(`create schema ${name}; set search_path = ${name}; ${setup}`);
    }
    const tenants = { ...at, schema: 't*' };
    await up({ ...tenants, params: { by: 5 }, limit: 2 });
    expect(await failure(up(tenants))).toMatchObject({ code: 'PARAMS_MISMATCH', exitCode: 2 });
    await up({ ...tenants, params: { by: 5 } });
    expect(await db.value('select sum(n) from t2.items')).toBe('20');
  });

  test('are given to a test by run()', async () => {
    const { client } = await database();
    await withMigration(
      adding(),
      async ({ tables, run }) => {
        await tables.items.create({ n: 1 });
        await run('up', { params: { by: 2 } });
        await run();
        expect((await tables.items.all())[0]?.n).toBe(4);
        const error = await failure(run('up', { params: { bye: 1 } as never }));
        expect(error.code).toBe('INVALID_PARAMS');
      },
      { client },
    );
  });

  test('come from --param, whose value no usage error repeats', async () => {
    const { made } = await start({
      '1_show': `${imports}export default defineMigration({ tables: {},
        params: row({ ids: col.bigint().array(), word: col.text(), empty: col.text() }),
        up: ({ once }) => [once(({ params, log }) => log(params))] });`,
    });
    const ran = await made.cli('up --param ids=["1",2] --param word=a=é --param empty=');
    expect(ran.stdout + ran.stderr).toContain("{ ids: [ 1n, 2n ], word: 'a=é', empty: '' }");
    const twice = await made.cli('up --param word=a --param word=hunter2');
    expect(twice.stderr).toContain('word is given twice');
    expect(twice.stderr).not.toContain('hunter2');
  });
});
