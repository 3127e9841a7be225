import { stripVTControlCharacters } from 'node:util';
import { describe, expect, test } from 'vitest';
import { counters, incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { hasScript, onTerminal } from './terminal.js';

describe('a SQL error', () => {
  const broken = {
    '1_broken': incrementSource('', 'await sql`select "\u001b[2Jnope"`.execute(db);'),
  };

  test('in a pipe has the name, the message and the line on stderr, and no escape codes', async () => {
    const { code, stdout, stderr } = await project(await database(counters(1)), broken).cli('up', {
      FORCE_COLOR: '1',
    });
    expect(code).toBe(1);
    expect(stdout).toBe('');
    expect(stderr).toMatch(
      /error SQL_ERROR: 1_broken, step 1, .*column "\\u001b\[2Jnope" does not exist\n.*\n.*\^\n {2}at data-migrations\/1_broken.ts:8\n/,
    );
    expect(stderr).not.toMatch(/\p{Cc}(?<!\n)|node_modules/u);
  });

  test.skipIf(!hasScript)('on a terminal is on stderr, within 80 columns', async () => {
    const db = await database(counters(1));
    const { code, stdout } = await onTerminal(project(db, broken).cwd, db.url, 'up', '/dev/null')
      .done;
    const text = stripVTControlCharacters(stdout);
    expect(code).toBe(1);
    expect(text.replace(/\s+/g, ' ')).toMatch(/1_broken, step 1.*does not exist/);
    expect(text.split('\r\n').filter((line) => line.length > 80)).toEqual([]);
  });
});
