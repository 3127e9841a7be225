import { expect, test } from 'vitest';
import { counters, incrementSource, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('--json is one document on stdout, whatever a migration prints', async () => {
  const db = await database(counters(3));
  const { cli } = project(db, {
    '1_count': incrementSource('', 'console.log("noise"); process.stdout.write("more");'),
  });

  const { stdout, stderr } = await cli('up --dry-run --json');

  expect(JSON.parse(stdout)).toEqual({
    ok: true,
    dryRun: true,
    database: expect.stringContaining(db.name),
    warnings: [],
    migrations: [
      {
        name: '1_count',
        target: '',
        status: 'rehearsed',
        durationMs: expect.any(Number),
        estimatedMs: expect.any(Number),
        estimatedWalBytes: expect.any(Number),
        estimatedGrowthBytes: expect.any(Number),
        tables: {
          counters: {
            table: 'public.counters',
            inserted: 0,
            updated: 3,
            deleted: 0,
            columns: { n: 3 },
          },
        },
      },
    ],
  });
  expect(stderr).toContain('noise\nmore');
});

test.for([
  ['stauts', 'Did you mean status?'],
  ['up --dry-rnu', 'Did you mean --dry-run?'],
  ['up --workers many', 'whole number'],
  ['up --workers 0', 'workers must be a whole number from 1 to 64'],
  ['up --timeout 30', 'a duration such as'],
  ['up --table counters', 'things=things_*'],
  ['up --markdown out.md', 'only in a dry run'],
  ['up a b', 'too many arguments'],
  ['up cuont', 'Did you mean count?'],
  ['mark count', '--as'],
  ['status --dir nowhere', 'There is no folder'],
])('datamig %s is exit 2, as text and as JSON', async ([args = '', message = '']) => {
  const db = await database(counters(1));
  const result = await project(db, { '1_count': incrementSource() }).json(args);
  expect(result).toMatchObject({
    code: 2,
    ok: false,
    stderr: expect.stringContaining(message),
    error: { message: expect.stringContaining(message), hint: expect.any(String) },
  });
  expect(await db.lines(tally())).toEqual(['0|1']);
});
