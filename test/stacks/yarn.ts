import { match } from 'node:assert';
import { notes, type Stack, versions } from './stack.js';

/** Yarn's Plug'n'Play, which has no node_modules, with TypeScript and no test runner. */
export const yarn: Stack = {
  name: 'yarn',
  tools: ['@yarnpkg/cli-dist@4.18.1'],
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        dependencies: { datamig: project.datamig },
        devDependencies: { '@types/node': versions.nodeTypes, typescript: versions.typescript },
      },
      '.yarnrc.yml': 'enableTelemetry: false\nenableImmutableInstalls: false',
      'tsconfig.json': {
        compilerOptions: { module: 'nodenext', noEmit: true, strict: true, skipLibCheck: true },
      },
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.sql(notes.sql);
    await project.run('yarn install');

    const made = await project.scaffold('yarn datamig init', 'notes');
    match(made.said, /^This project uses Yarn, TypeScript, node:test\./m);
    await project.testAndEdit(made, notes.step);
    match(await project.run('yarn tsc --listFiles'), /_tidy\.test\.ts/);
    await project.rehearseAndApply(made.datamig, notes.query, notes.expected);
  },
};
