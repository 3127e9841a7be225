import { match } from 'node:assert';
import { notes, type Stack, versions } from './stack.js';

/** Bun as the package manager, the test runner and the runtime. */
export const bun: Stack = {
  name: 'bun',
  tools: ['bun@1.5.0'],
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        type: 'module',
        dependencies: { datamig: project.datamig },
        devDependencies: { '@types/bun': '1.4.5', typescript: versions.typescript },
      },
      'bunfig.toml': '[test]\nroot = "src"',
      'src/index.ts': 'export {};',
      'tsconfig.json': {
        compilerOptions: {
          target: 'esnext',
          module: 'preserve',
          noEmit: true,
          strict: true,
          skipLibCheck: true,
        },
      },
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.sql(notes.sql);
    await project.run('bun install');

    const made = await project.scaffold('bunx datamig init', 'notes');
    match(made.said, /^This project uses Bun, TypeScript, bun:test\./m);
    await project.testAndEdit(made, notes.step);
    match(await project.run('bunx tsc --listFiles'), /_tidy\.test\.ts/);
    // bunx starts Node.js where there is one, and --bun stands for a machine that has none.
    match(await project.run(`${made.datamig} up --dry-run`), /Rehearsed 1 migration/);
    await project.rehearseAndApply('bunx --bun datamig', notes.query, notes.expected);
  },
};
