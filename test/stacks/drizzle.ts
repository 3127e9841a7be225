import { deepStrictEqual, match } from 'node:assert';
import { npmInstall, type Stack, versions } from './stack.js';

function schema(newColumn = ''): string {
  return `
    import { pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core';

    export const posts = pgTable('posts', {
      id: serial().primaryKey(),
      title: text().notNull(),
      updatedAt: timestamp('updated_at', { withTimezone: true }).notNull().defaultNow(),
      ${newColumn}
    });
  `;
}

/** Drizzle in a web application, whose Vitest looks in `src/` alone and sets up a DOM. */
export const drizzle: Stack = {
  name: 'drizzle',
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        type: 'module',
        scripts: { test: 'vitest' },
        dependencies: { datamig: project.datamig, 'drizzle-orm': '0.45.4', pg: '8.23.1' },
        devDependencies: {
          '@types/node': versions.nodeTypes,
          'drizzle-kit': '0.31.11',
          jsdom: '26.1.0',
          typescript: versions.typescript,
          vitest: versions.vitest,
        },
      },
      'tsconfig.json': {
        compilerOptions: {
          target: 'es2022',
          module: 'preserve',
          noEmit: true,
          strict: true,
          skipLibCheck: true,
        },
      },
      'vitest.config.js': `
        export default {
          test: { environment: 'jsdom', include: ['src/**/*.test.ts'], setupFiles: 'src/dom.js' },
        };
      `,
      'src/dom.js': 'window.scrollTo = () => {};',
      'src/schema.ts': schema(),
      'drizzle.config.json': {
        dialect: 'postgresql',
        schema: './src/schema.ts',
        out: './drizzle',
        dbCredentials: { url: project.url },
      },
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.run(npmInstall);
    await project.run('npx drizzle-kit generate && npx drizzle-kit migrate');
    await project.sql(`insert into posts (title, updated_at) values ('A Title', '2020-01-01')`);

    const made = await project.scaffold('npx datamig init', 'posts');
    match(made.said, /^This project uses npm, TypeScript, Vitest, Drizzle\./m);

    // The backfill is for a column that only drizzle-kit's pending SQL has.
    project.write({
      'src/schema.ts': schema('slug: text(),'),
      [made.path]: project
        .read(made.path)
        .replace('  title:', '  slug: col.text().nullable(),\n$&'),
    });
    await project.run('npx drizzle-kit generate');
    await project.testAndEdit(made, {
      patch: "{ slug: 'post-' + row.title.toLowerCase().replaceAll(' ', '-') }",
      changed: /post-/,
    });
    match(await project.run('npx tsc --listFiles'), /_tidy\.test\.ts/);
    const ahead = await project.run(`${made.datamig} up --dry-run --diff --with-ddl drizzle`);
    match(ahead, /slug: 'post-a-title'/);
    match(ahead, /Rehearsed 1 migration after 1 pending schema migration/);
    const slugColumns = `select 1 from information_schema.columns where column_name = 'slug'`;
    deepStrictEqual(await project.rows(slugColumns), []);

    await project.run('npx drizzle-kit migrate');
    await project.rehearseAndApply(
      made.datamig,
      `select slug, updated_at > '2021-01-01' from posts`,
      [['post-a-title', true]],
    );
  },
};
