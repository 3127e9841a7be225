import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { check, down, mark, pause, resume, status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { source } from '../support/history.js';
import { failure, project } from '../support/project.js';

describe('the ledger', () => {
  test('is not made by status or check', async () => {
    const db = await database(counters(1));
    const { options } = project(db, { '1_a': source('a') });
    const before = await db.dump();
    expect((await status({ ...options, check: true })).ok).toBe(false);
    expect((await check(options)).ok).toBe(true);
    expect(await db.dump()).toEqual(before);
  });

  test('can live in a ready-made schema of another name, for a role that can create nothing else', async () => {
    const db = await database(`${counters(2)} create schema "Ops Data"`);
    const { options } = project(
      await db.role(
        `grant select, update on counters to ROLE;
          grant usage, create on schema "Ops Data" to ROLE`,
      ),
      { '1_a': increment({ transaction: 'per-batch' }) },
    );

    expect(await failure(up(options))).toMatchObject({
      code: 'LEDGER_UNUSABLE',
      exitCode: 2,
      hint: expect.stringContaining('ledgerSchema'),
    });
    await up({ ...options, config: { ledgerSchema: 'Ops Data' } });

    expect(
      await db.value('select name, state, run_by ~ $1 from "Ops Data".ledger_records', [
        'as datamig_test_',
      ]),
    ).toBe('1_a|applied|t');
  });

  test('of a newer format is refused by every command', async () => {
    const db = await database(counters(1));
    const { options } = project(db, { '1_a': increment() });
    await up(options);
    await db.exec('update datamig.ledger_format set version = 99');
    for (const command of [
      up,
      down,
      status,
      check,
      () => pause({ ...options, name: 'a' }),
      () => mark({ ...options, all: true, as: 'pending' }),
    ]) {
      expect(await failure(command(options))).toMatchObject({
        code: 'LEDGER_UNUSABLE',
        message: expect.stringContaining('format 99'),
        hint: expect.stringContaining('Upgrade'),
      });
    }
  });

  test('of format 1, as the first release wrote it, opens and resumes', async () => {
    const fixture = 'test/fixtures/ledger-1';
    const db = await database(readFileSync(`${fixture}/dump.sql`, 'utf8'));
    const options = {
      ...project(db).options,
      dir: join(process.cwd(), fixture),
      schema: ['public', 'tenant'],
    };

    const before = await status(options);
    expect(before.problems).toEqual([]);
    expect(
      before.migrations.map(({ name, target, status }) => `${target}/${name} ${status}`),
    ).toEqual([
      '/1_applied applied',
      '/2_failed failed',
      '/3_ranges pending',
      '/4_paused paused',
      'tenant/1_applied applied',
      'tenant/2_failed applied',
      'tenant/3_ranges interrupted',
      'tenant/4_paused paused',
    ]);
    expect(before.migrations[1]).toMatchObject({
      error: { code: 'SQL_ERROR', row: 'at=2026-01-01 00:00:00.000013+00, id=13' },
      progress: { step: 2, rowsDone: 10 },
    });

    await db.exec('alter table public.counters drop constraint unlucky');
    await resume({ databaseUrl: db.url, cwd: options.cwd, name: '4_paused' });
    expect((await up(options)).warnings).toEqual([]);

    expect(await db.lines(tally())).toEqual(['11111|40']);
    expect(await db.lines(tally('tenant.counters'))).toEqual(['11111|40']);
    expect((await status({ ...options, check: true })).ok).toBe(true);
  });
});
