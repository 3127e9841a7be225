import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { counters, incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('Markdown reports a failure too, and a path that cannot be written is refused first', async () => {
  const { cli, cwd } = project(await database(counters(3)), {
    '1_count': incrementSource('', 'throw new Error("**no** ```");'),
  });

  expect((await cli('up --dry-run --markdown out.md')).code).toBe(1);
  expect(readFileSync(join(cwd, 'out.md'), 'utf8')).toMatch(
    /dry run: failed\n\n````text\nCALLBACK_FAILED: 1_count.*\*\*no\*\* ```\n/,
  );
  expect(await cli('up --dry-run --markdown no/such/out.md')).toMatchObject({
    code: 2,
    stderr: expect.not.stringContaining('Copying'),
  });
});
