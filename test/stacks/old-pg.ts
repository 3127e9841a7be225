import { deepStrictEqual, match } from 'node:assert';
import { basename } from 'node:path';
import { notes, npmInstall, type Stack, versions } from './stack.js';

/** An application that has pg 8.11 and its types, and hands datamig its own client and pool. */
export const oldPg: Stack = {
  name: 'pg-8.11',
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        type: 'module',
        scripts: { build: 'tsc' },
        dependencies: { datamig: project.datamig, pg: '8.11.0' },
        devDependencies: {
          '@types/node': versions.nodeTypes,
          '@types/pg': '8.11.0',
          typescript: versions.typescript,
        },
      },
      'tsconfig.json': {
        compilerOptions: {
          module: 'nodenext',
          rootDir: '.',
          outDir: 'dist',
          strict: true,
          skipLibCheck: true,
        },
      },
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.sql(notes.sql);
    await project.run(npmInstall);

    const made = await project.scaffold('npx datamig init', 'notes');
    await project.testAndEdit(made, notes.step);
    project.write({
      'src/main.ts': `
        import { runMigration } from 'datamig';
        import { withMigration } from 'datamig/testing';
        import pg from 'pg';
        import tidy from '../data-migrations/${basename(made.path, '.ts')}.js';

        const client = new pg.Client({ connectionString: '${project.url}' });
        const pool = new pg.Pool({ connectionString: '${project.url}' });
        await client.connect();
        const lent = await pool.connect();
        for (const each of [client, pool, lent]) {
          await runMigration(tidy, { client: each });
          await withMigration(
            tidy,
            async ({ tables, run }) => {
              await tables.notes.create({ body: 'test' });
              await run();
              console.log((await tables.notes.all())[0]?.body);
            },
            { client: each },
          );
        }
        lent.release();
        await Promise.all([client.end(), pool.end()]);
      `,
    });
    match(await project.run('npm run build -- --listFiles'), /_tidy\.test\.ts/);
    await project.rehearseAndApply(made.datamig, notes.query, notes.expected);

    match(await project.run('node dist/src/main.js'), /^(test \(seen\)\n){3}$/);
    const seen = ' (seen)'.repeat(4);
    deepStrictEqual(await project.rows(notes.query), [[`one${seen}`], [`two${seen}`]]);
  },
};
