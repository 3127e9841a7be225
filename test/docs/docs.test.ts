import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { cliReference } from '../../scripts/cli-reference.js';
import { categoryByCode, exitCodeByCategory } from '../../src/errors/error-codes.js';
import { warningCodes } from '../../src/errors/warning.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { passed, tools, typeCheck } from '../support/tools.js';

const read = (path: string) => readFileSync(path, 'utf8');
const manualPages = readdirSync('docs').filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...manualPages.map((name) => `docs/${name}`)];

/** The code blocks of a page that start with a file's name, by that name. */
function filesOf(page: string) {
  return Object.fromEntries(
    [...read(page).matchAll(/```(?:ts\n\/\/|csv\n#) data-migrations\/(\S+)\n(.*?)```/gs)].map(
      ([, name, code]) => [name, code],
    ),
  );
}

test('the code of the tutorial, the recipes and the guide compiles, and passes its tests', async () => {
  const files = {
    ...filesOf('docs/tutorial.md'),
    ...filesOf('docs/recipes.md'),
    ...filesOf('docs/schema-tools.md'),
  };
  const made = project(await database(), files);
  made.write('package.json', '{ "type": "module" }');
  made.install('vitest', 'csv-parse', '@types/node');

  expect(Object.keys(files)).toHaveLength(26);
  expect(await typeCheck(made)).toMatchObject(passed);
  expect(await made.node(tools.vitest)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Tests  12 passed'),
  });
});

test('the tutorial prints what it says', async () => {
  const tutorial = read('docs/tutorial.md');
  const db = await database(/```sql\n(.*?)```/s.exec(tutorial)?.[1]);
  const { cli } = project(db, filesOf('docs/tutorial.md'));
  const words = (text: string) =>
    text
      .replace(/\d+ms|[\d.]+K?B\b/g, '')
      .replace(/\s+/g, ' ')
      .trim();
  const [failing = '', passing = ''] = [...tutorial.matchAll(/```console\n.*?\n(.*?)```/gs)].map(
    ([, output = '']) => words(output),
  );

  expect(words((await cli('up --dry-run')).stderr)).toContain(failing);
  await db.exec('delete from users where id = 3');
  expect(words((await cli('up --dry-run --diff')).stdout)).toBe(passing);
});

test("the README's migration is the example", () => {
  const [[name, code] = []] = Object.entries(filesOf('README.md'));
  expect(code).toBe(read(`data-migrations/${name}`));
});

test('the command line reference is current (npm run docs), and each command has an example', () => {
  const reference = cliReference();
  expect(read('docs/cli.md')).toBe(reference);
  expect(reference.match(/^Example:/gm)).toHaveLength(11);
});

test('every error and warning code is listed, and no other', () => {
  const [errors = '', warnings = ''] = read('docs/errors.md').split('## Warning codes');
  const listed = [...errors.matchAll(/^\| `(\w+)` \| (\d+)/gm)].map(([, code, exit]) => [
    code,
    Number(exit),
  ]);
  const exitCodes = Object.entries(categoryByCode).map(([code, category]) => [
    code,
    exitCodeByCategory[category],
  ]);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(exitCodes));

  const sources = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((path) =>
    path.endsWith('.ts'),
  );
  const raised = sources.flatMap((path) =>
    [...read(join('src', path)).matchAll(/\bcode: '([A-Z_]+)',/g)].map(([, code]) => code),
  );
  expect(new Set([...warnings.matchAll(/^\| `(\w+)`/gm)].map(([, code]) => code))).toEqual(
    new Set(raised),
  );
  expect(new Set(warningCodes)).toEqual(new Set(raised));
});

test('the README lists every page', () => {
  const [, manual = ''] = read('README.md').split('## Manual');
  const unlisted = pages.slice(1).filter((page) => !manual.includes(`](${page})`));
  expect(unlisted).toEqual([]);
});

test('links between pages lead somewhere', () => {
  const anchors = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title = '']) =>
      title
        .toLowerCase()
        .replace(/[^\w ]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https)([^)#]*)#?([^)]*)\)/g)].flatMap(
      ([link, path, anchor]) => {
        const to = path ? join(dirname(page), path) : page;
        return existsSync(to) && (!anchor || anchors(to).includes(anchor))
          ? []
          : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});
