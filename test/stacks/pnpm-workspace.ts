import { deepStrictEqual, match, ok } from 'node:assert';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { notes, printed, type Stack, versions } from './stack.js';

/** datamig in one package of a workspace, whose root has Vitest, TypeScript and `.env`. */
export const pnpmWorkspace: Stack = {
  name: 'pnpm-workspace',
  tools: [versions.pnpm],
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        devDependencies: {
          '@types/node': versions.nodeTypes,
          typescript: versions.typescript,
          vitest: versions.vitest,
        },
      },
      'pnpm-workspace.yaml': 'packages: [packages/*]',
      'vitest.config.mjs': "export default { test: { projects: ['packages/*'] } };",
      'tsconfig.base.json': {
        compilerOptions: { module: 'nodenext', strict: true, skipLibCheck: true },
      },
      '.env': `DATABASE_URL=${project.url}`,
      'packages/db/package.json': {
        name: 'db',
        type: 'module',
        scripts: { build: 'tsc' },
        dependencies: { datamig: project.datamig },
      },
      'packages/db/tsconfig.json': `
        {
          // The other packages import dist/index.js.
          "extends": "../../tsconfig.base.json",
          "compilerOptions": { "outDir": "dist" },
        }
      `,
      'packages/db/src/index.ts': 'export const pageSize: number = 50;',
    });
    await project.sql(notes.sql);
    await project.run('pnpm install --prefer-offline');
    project.cwd = 'packages/db';

    const made = await project.scaffold('pnpm exec datamig init', 'notes');
    match(made.said, /^This project uses pnpm, TypeScript, Vitest\./m);
    await project.testAndEdit(made, notes.step);
    await project.run('pnpm run build');
    ok(existsSync(join(project.folder, 'packages/db/dist/index.js')));
    const options = '--noEmit --strict --skipLibCheck --module nodenext';
    await project.run(`pnpm exec tsc ${options} datamig.config.ts data-migrations/*.ts`);
    await project.rehearseAndApply(made.datamig, notes.query, notes.expected);

    // A hint's command works as it is printed, too.
    project.write({ [made.path]: `${project.read(made.path)}// Edited.` });
    const refusal = await project.run(`${made.datamig} up`, { exitCode: 2 });
    await project.run(printed(refusal, /(pnpm exec datamig mark \S+ --as applied)/));
    match(await project.run(`${made.datamig} up`), /Nothing to apply/);
    deepStrictEqual(await project.rows(notes.query), notes.expected);
  },
};
