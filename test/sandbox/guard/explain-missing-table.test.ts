import { up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { migrationFor } from '../ddl/compare-ahead.js';
import { numbers, trigger } from '../differential/reach-pair.js';

test('a history table that dynamic SQL seeks among the copies must be declared', async () => {
  const keep = `execute format('insert into %I.%I values ($1)', tg_table_schema,
    tg_table_name || '_history') using old.id; return null`;
  const db = await database(`${numbers} create table t_history (id int primary key);
    ${trigger('keep', 'after update on t', keep)}`);
  const rehearse = (tables: string[]) => {
    const migration = migrationFor({ tables, steps: ['update t set n = 0'] });
    return up({ ...project(db, { '1_a': migration }).options, dryRun: true });
  };

  await expect(rehearse(['t'])).rejects.toMatchObject({
    hint: expect.stringContaining("declare it in the migration's tables"),
  });
  const { migrations } = await rehearse(['t', 't_history']);
  expect(migrations[0]?.tables.t1?.inserted).toBe(3);
});
