import { match } from 'node:assert';
import { npmInstall, type Stack, versions } from './stack.js';

/** NestJS 11: its build has no root of its own, and its Jest looks for `src/**.spec.ts` alone. */
export const nest: Stack = {
  name: 'nest',
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        scripts: { build: 'nest build', 'start:prod': 'node dist/main', test: 'jest' },
        dependencies: {
          '@nestjs/common': '11.2.14',
          '@nestjs/core': '11.2.14',
          datamig: project.datamig,
          'reflect-metadata': '0.2.2',
          rxjs: '7.8.2',
        },
        devDependencies: {
          '@nestjs/cli': '11.0.24',
          '@types/node': versions.nodeTypes,
          jest: versions.jest,
          'ts-jest': '29.4.15',
          typescript: versions.typescript,
        },
        jest: { rootDir: 'src', testRegex: '\\.spec\\.ts$', transform: { '\\.ts$': 'ts-jest' } },
      },
      'nest-cli.json': { sourceRoot: 'src', compilerOptions: { deleteOutDir: true } },
      'tsconfig.json': {
        compilerOptions: {
          target: 'es2023',
          module: 'nodenext',
          outDir: 'dist',
          declaration: true,
          isolatedModules: true,
          experimentalDecorators: true,
          emitDecoratorMetadata: true,
          strict: true,
          skipLibCheck: true,
        },
      },
      'tsconfig.build.json': { extends: './tsconfig.json', exclude: ['dist', '**/*.spec.ts'] },
      'src/main.ts': `
        import { Module } from '@nestjs/common';
        import { NestFactory } from '@nestjs/core';

        @Module({})
        class Shop {}

        void NestFactory.createApplicationContext(Shop).then(() => console.log('The shop is open'));
      `,
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.sql(`
      create table users (
        id serial primary key, email varchar not null,
        "createdAt" timestamp not null default now(), "updatedAt" timestamp not null default now());
      insert into users (email, "updatedAt")
        values ('Ann@Example.com', '2020-01-01'), ('bob@example.com', '2020-01-01')`);
    await project.run(npmInstall);

    const made = await project.scaffold('npx datamig init', 'users');
    match(made.said, /^edited tsconfig\.build\.json/m);
    await project.testAndEdit(made, {
      patch: "{ email: row.email === 'bob@example.com' ? row.email : 'ann@example.com' }",
      changed: /ann@example\.com/,
    });
    match(await project.run('npx tsc --noEmit --listFiles'), /_tidy\.test\.ts/);
    await project.run('npm run build');
    match(await project.run('npm run start:prod'), /The shop is open/);
    await project.rehearseAndApply(
      made.datamig,
      `select email, "updatedAt" > '2021-01-01' from users order by id`,
      [
        ['ann@example.com', true],
        ['bob@example.com', false],
      ],
    );
  },
};
