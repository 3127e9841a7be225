import { deepStrictEqual, match } from 'node:assert';
import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { notes, npmInstall, type Stack, versions } from './stack.js';

/** An application that ships as one file, with datamig and its migrations inside. */
export const esbuild: Stack = {
  name: 'esbuild',
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        type: 'module',
        scripts: {
          build: 'esbuild src/main.ts --bundle --platform=node --outfile=out/main.cjs',
        },
        dependencies: { datamig: project.datamig },
        devDependencies: {
          '@types/node': versions.nodeTypes,
          esbuild: '0.28.2',
          typescript: versions.typescript,
        },
      },
      'tsconfig.json': {
        compilerOptions: { module: 'nodenext', noEmit: true, strict: true, skipLibCheck: true },
      },
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.sql(notes.sql);
    await project.run(npmInstall);

    const made = await project.scaffold('npx datamig init', 'notes');
    await project.testAndEdit(made, notes.step);
    const name = basename(made.path, '.ts');
    project.write({
      'src/main.ts': `
        import { up } from 'datamig';
        import tidy from '../data-migrations/${name}.js';

        const dryRun = process.argv.includes('--dry-run');
        void up({ migrations: { '${name}': tidy }, dryRun }).then(({ migrations }) => {
          console.log('Did:', migrations.map(({ status }) => status).join() || 'nothing');
        });
      `,
    });
    match(await project.run('npx tsc --listFiles'), /_tidy\.test\.ts/);
    await project.run('npm run build');

    // The server gets the bundle and nothing else.
    for (const path of ['node_modules', 'data-migrations', 'datamig.config.ts']) {
      rmSync(join(project.folder, path), { recursive: true });
    }
    const before = await project.rows(notes.query);
    match(await project.run('node out/main.cjs --dry-run'), /Did: rehearsed/);
    deepStrictEqual(await project.rows(notes.query), before);
    match(await project.run('node out/main.cjs'), /Did: applied/);
    match(await project.run('node out/main.cjs'), /Did: nothing/);
    deepStrictEqual(await project.rows(notes.query), notes.expected);
  },
};
