import { check, down, mark, pause, type RunResult, runSlice, status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

const background = { transaction: 'per-batch', background: true, batchSize: 5 } as const;
const namesOf = ({ migrations }: Pick<RunResult, 'migrations'>) =>
  migrations.map(({ name }) => name);
const failsAt8 = (id: number) => {
  if (id === 8) throw new Error('a bad row');
};

async function withBackfill(later: Record<string, object> = {}, fill = increment(background)) {
  const db = await database(counters(10));
  return { db, ...project(db, { '1_fill': fill, '2_quick': increment(), ...later }) };
}

describe('a background migration', () => {
  test('is left by up, which says so, and later ones go on with no order error', async () => {
    const { db, options, add } = await withBackfill();
    const result = await up({ ...options, failOnWarning: true });
    expect(namesOf(result)).toEqual(['2_quick']);
    expect(result.leftPending).toEqual([
      { name: '1_fill', target: '', background: true, waitsFor: [] },
    ]);
    add('3_next', increment());
    expect(namesOf(await up({ ...options, name: 'next' }))).toEqual(['3_next']);
    expect((await check(options)).problems).toEqual([]);
    expect(await db.lines(tally())).toEqual(['2|10']);

    expect(namesOf(await up({ ...options, name: 'fill' }))).toEqual(['1_fill']);
    expect(await db.lines(tally())).toEqual(['3|10']);
    expect(await db.value('select version from datamig.ledger_format')).toBe('1');
  });

  test('comes after the others of every target, in a dry run as in the real one', async () => {
    const tenant = (name: string) => `create schema ${name}; ${counters(3, `${name}.counters`)}`;
    const db = await database(tenant('a') + tenant('b'));
    const { options } = project(db, { '1_fill': increment(background), '2_quick': increment() });
    const order = ({ migrations }: RunResult) => migrations.map((m) => `${m.name} ${m.target}`);
    const expected = ['2_quick a', '2_quick b', '1_fill a', '1_fill b'];
    const schema = ['a', 'b'];
    expect(order(await up({ ...options, schema, dryRun: true }))).toEqual(expected);
    expect(order(await up({ ...options, schema, background: true }))).toEqual(expected);
  });

  test('is run by a job queue, last', async () => {
    const { db, options } = await withBackfill();
    expect(await runSlice(options)).toMatchObject({
      migrations: [{ name: '2_quick' }],
      next: 'more',
    });
    expect(await runSlice(options)).toMatchObject({
      migrations: [{ name: '1_fill' }],
      next: 'done',
    });
    expect(await db.lines(tally())).toEqual(['2|10']);
  });

  test('fails status --check only when it is named', async () => {
    const { options } = await withBackfill();
    await up(options);
    expect(await status({ ...options, check: true })).toMatchObject({
      ok: true,
      problems: [],
      migrations: [{ status: 'pending', background: true }, { status: 'applied' }],
    });
    expect((await status({ ...options, check: true, name: 'fill' })).ok).toBe(false);
    await up({ ...options, background: true });
    expect((await status({ ...options, check: true, name: 'fill' })).ok).toBe(true);
  });

  test('holds up neither up nor the down of a later one when it has failed halfway', async () => {
    const { db, options, add } = await withBackfill({}, increment(background, failsAt8));
    await failure(up({ ...options, background: true }));
    await pause({ ...options, name: 'fill' });
    add('3_next', increment());
    expect(namesOf(await up(options))).toEqual(['3_next']);
    expect(namesOf(await down(options))).toEqual(['3_next']);
    expect(namesOf(await down({ ...options, to: 'fill' }))).toEqual(['2_quick']);
    expect(await db.lines(tally())).toEqual(['0|5', '1|5']);
  });

  test('that could be undone halfway is not what down takes back first', async () => {
    const fill = increment({ ...background, down: undefined, undo: true }, failsAt8);
    const { db, options, add } = await withBackfill({}, fill);
    add(
      '2_quick',
      increment({ up: ({ once }) => [once(() => {})], down: ({ once }) => [once(() => {})] }),
    );
    await failure(up({ ...options, background: true }));
    expect(namesOf(await down(options))).toEqual(['2_quick']);
    expect(await db.lines(tally())).toEqual(['0|5', '1|5']);
    await down({ ...options, name: 'fill' });
    expect(await db.lines(tally())).toEqual(['0|10']);
  });

  test('does not start before an earlier migration of the foreground', async () => {
    const { options } = await withBackfill({ '3_more': increment(background) });
    expect(await failure(up({ ...options, name: 'more' }))).toMatchObject({
      code: 'OUT_OF_ORDER',
      reason: 'The earlier 2_quick is still pending',
    });
  });

  test('must be per-batch', () => {
    expect(() => increment({ background: true })).toThrow("needs transaction: 'per-batch'");
  });

  test('whose file no longer loads is reported as that, and not as out of order', async () => {
    const { options, add } = await withBackfill();
    await up(options);
    add('1_fill.js', 'export default {');
    expect((await failure(up(options))).code).toBe('INVALID_FILE');
  });
});

describe('after', () => {
  const later = { '3_tidy': increment({ after: ['fill'] }), '4_last': increment() };

  test('makes a migration wait, and those behind it, until the other is applied', async () => {
    const { options } = await withBackfill(later);
    const result = await up(options);
    expect(namesOf(result)).toEqual(['2_quick']);
    expect(result.leftPending?.map(({ waitsFor }) => waitsFor)).toEqual([
      [],
      ['1_fill'],
      ['3_tidy'],
    ]);
    expect(result.warnings.map(({ code }) => code)).toEqual(['WAITING', 'WAITING']);
    const checked = await status({ ...options, check: true });
    expect(checked.ok).toBe(false);
    expect(checked.migrations[2]?.waitsFor).toEqual(['1_fill']);

    await mark({ ...options, names: ['fill'], as: 'applied' });
    expect(namesOf(await up(options))).toEqual(['3_tidy', '4_last']);
  });

  test('is kept by --background, and cannot be got round by name', async () => {
    const { options } = await withBackfill(later);
    const named = { ...options, name: 'tidy', allowOutOfOrder: true };
    expect((await failure(up(named))).message).toContain('It waits for 1_fill');
    expect((await runSlice(named)).next).toBe('wait');
    const result = await up({ ...options, background: true });
    expect(namesOf(result)).toEqual(['2_quick', '1_fill', '3_tidy', '4_last']);
  });

  test('keeps down from reverting what a half-finished migration runs after', async () => {
    const more = increment({ ...background, after: 'quick' }, failsAt8);
    const { options } = await withBackfill({ '3_more': more });
    await up(options);
    await failure(up({ ...options, name: 'more' }));
    expect((await failure(down({ ...options, name: 'quick' }))).code).toBe('OUT_OF_ORDER');
  });

  test.each([
    ['fil', 'There is no migration fil'],
    ['tidy', 'names 3_tidy, which is not an earlier migration'],
  ])('naming %s is refused before anything runs', async (name, words) => {
    const { db, options } = await withBackfill({ '3_tidy': increment({ after: [name] }) });
    expect((await failure(up(options))).message).toContain(words);
    expect((await check(options)).problems).toMatchObject([{ code: 'INVALID_MIGRATION' }]);
    expect(await db.lines(tally())).toEqual(['0|10']);
  });
});
