import { deepStrictEqual, match } from 'node:assert';
import { type Stack, versions } from './stack.js';

function tables(schema: string): string {
  return `
    create type ${schema}."Role" as enum ('USER', 'ADMIN');
    create table ${schema}."Member" (
      "id" text primary key,
      "teamId" text not null,
      "handle" text not null,
      "role" ${schema}."Role" not null default 'USER',
      "createdAt" timestamp(3) not null default current_timestamp,
      "updatedAt" timestamp(3) not null);
    create unique index "Member_teamId_handle_key" on ${schema}."Member" ("teamId", "handle");
    insert into ${schema}."Member" values
      ('a', 't', 'ann', 'USER', '2020-01-01', '2020-01-01'),
      ('b', 't', 'bob', 'ADMIN', '2020-01-01', '2020-01-01');`;
}

/**
 * Prisma's names, types and URL, under pnpm with no test runner. Prisma's own program is left out,
 * since it fetches its engines from outside the npm registry.
 */
export const prisma: Stack = {
  name: 'prisma',
  tools: [versions.pnpm],
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        dependencies: { datamig: project.datamig },
        devDependencies: { '@types/node': versions.nodeTypes, typescript: versions.typescript },
      },
      'tsconfig.json': {
        compilerOptions: { module: 'nodenext', noEmit: true, strict: true, skipLibCheck: true },
      },
      '.env': `DATABASE_URL="${project.url}?schema=shop&connection_limit=5&pool_timeout=10"`,
    });
    await project.sql(`create schema shop; ${tables('shop')} ${tables('public')}`);
    await project.run('pnpm install --prefer-offline');

    const made = await project.scaffold('pnpm exec datamig init', 'Member');
    match(project.read(made.path), /\.unique\('teamId', 'handle'\)/);
    await project.testAndEdit(made, { patch: "{ role: row.role && 'ADMIN' }", changed: /ADMIN/ });
    match(await project.run('pnpm exec tsc --listFiles'), /_tidy\.test\.ts/);
    const query = (schema: string): string =>
      `select "role", "createdAt" > '2021-01-01', "updatedAt" > '2021-01-01'
       from ${schema}."Member" order by "id"`;
    await project.rehearseAndApply(made.datamig, query('shop'), [
      ['ADMIN', false, true],
      ['ADMIN', false, false],
    ]);
    deepStrictEqual(await project.rows(query('public')), [
      ['USER', false, false],
      ['ADMIN', false, false],
    ]);
  },
};
