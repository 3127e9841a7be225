import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { database } from '../support/database.js';
import { imports, project } from '../support/project.js';

describe('--diff', () => {
  const nasty = '\u001b[2J\n```\n# @everyone <img src=x> | \u202e';
  const source = `${imports}
    const T = row({ id: col.integer().primaryKey(), note: col.text().nullable() });
    export default defineMigration({ tables: { t: table('odd|\`name', T) },
    up: ({ over, once }) => [
      over('t').where('id', '=', 1).map(({ note }) => ({ note: note + ' END' })),
      over('t').where('id', 'in', [2, 3]).set({ note: ${JSON.stringify(nasty)} }),
      once(({ tables }) => Promise.all([
        tables.t.delete([4]),
        tables.t.insert([{ id: 5, note: '日本語'.repeat(40) }]),
      ])),
    ] });`;
  const setup = `create table "odd|\`name" (id int primary key, note text);
    insert into "odd|\`name" values (1, repeat('long ', 50)), (2, null), (3, ''), (4, 'bye')`;

  test('shows n rows of every kind, as text, within 80 columns', async () => {
    const { stdout } = await project(await database(setup), { '1_notes': source }).cli(
      'up --dry-run --diff 4',
    );

    expect(stdout.split('\n').slice(1, 12)).toEqual([
      '  public."odd|`name": 1 inserted, 3 updated, 1 deleted (note 3)',
      '    ~ id=1 updated',
      "    -   note: … long long long '",
      "    +   note: … long long long  END'",
      '    ~ id=2 updated',
      '    -   note: NULL',
      "    +   note: '\\u001b[2J\\n```\\n# @everyone <img src=x> | \\u202e'",
      '    + id=5 inserted',
      `    +   note: '${'日本語'.repeat(10)}日本…`,
      '    - id=4 deleted',
      "    -   note: 'bye'",
    ]);
    expect(stdout).toMatch(/Estimate for the real run: about \d+ms/);
  });

  test('is the only way that values are printed', async () => {
    const { cli, json, cwd } = project(await database(setup), { '1_notes': source });
    const outputs = [
      await cli('up --dry-run --markdown out.md'),
      await json('up --dry-run'),
      readFileSync(join(cwd, 'out.md'), 'utf8'),
    ];
    expect(JSON.stringify(outputs)).not.toMatch(/bye|everyone|long/);
    expect((await json('up --dry-run --diff 1')).migrations[0].tables.t.rows).toEqual([
      {
        change: 'updated',
        key: { id: '1' },
        columns: { note: { before: 'long '.repeat(50), after: `${'long '.repeat(50)} END` } },
      },
    ]);
  });

  test('stays text in Markdown, which is appended', async () => {
    const { cli, cwd, write } = project(await database(setup), { '1_notes': source });
    write('summary.md', 'earlier step');

    await cli('up --dry-run --diff --markdown summary.md');

    const markdown = readFileSync(join(cwd, 'summary.md'), 'utf8');
    expect(markdown).toMatch(/^earlier step\n## datamig dry run: passed\n/);
    expect(markdown).toContain('| `` public."odd\\|`name" `` | 1 | 3 | 1 | `note 3` |');
    const [outside = '', inside, rest] = markdown.split(/^````(?:diff)?$/m);
    expect(outside).not.toContain('@everyone');
    expect(inside).toContain('@everyone');
    expect(rest).toBe('\n');
  });
});
