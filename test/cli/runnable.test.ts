import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { runnable } from '../../src/cli/runnable.js';
import { shellWord } from '../../src/input/shell-word.js';
import { bareProject } from '../support/bare-project.js';

test.for([
  ['npx datamig', 'package-lock.json'],
  ['yarn datamig', 'yarn.lock'],
  ['bunx datamig', 'bun.lock'],
])('a hint says %s where there is a %s', async ([program, lockFile = '']) => {
  const { cli } = bareProject({
    'package.json': { dependencies: { datamig: '*' } },
    [lockFile]: '',
  });

  expect((await cli('check')).stderr).toContain(`make one with ${program} init.`);
});

test('a command keeps the flags that choose the project, and never a URL', () => {
  const args = ['up', '--dir=my files', '--config', 'b', '--database-url', 'postgres://x'];

  expect(runnable('Run datamig mark a --as applied.', [...args, '--dry-run'])).toBe(
    'Run datamig mark --dir "my files" --config b --database-url <url> a --as applied.',
  );
  expect(runnable('Run datamig init.', args.slice(0, 2))).toBe(
    'Run datamig init --dir "my files".',
  );
});

test.for([
  'See datamig up --help.',
  'See datamig --help.',
  'This may be a fault in datamig. Set it.',
  'datamig updates /srv/datamig up',
])('%s is left as it is', (text) => {
  expect(runnable(text, ['--dir', 'a'])).toBe(text);
});

test.for(['plain/é.ts', 'a b', "it's", '$HOME "x" `y` \\', 'a;b&c*', '~', '#a', ''])(
  'a shell passes %j on unchanged',
  (text) => {
    const echoed = execFileSync('sh', ['-c', `printf '[%s]' ${shellWord(text)}`]);
    expect(String(echoed)).toBe(`[${text}]`);
  },
);
