import { match } from 'node:assert';
import { npmInstall, type Stack, versions } from './stack.js';

/** Knex in plain CommonJS, with Jest under jsdom. Knex's timestamps may be null. */
export const knex: Stack = {
  name: 'knex',
  async run(project) {
    project.write({
      'package.json': {
        private: true,
        scripts: { test: 'jest' },
        dependencies: { datamig: project.datamig, knex: '3.3.0', pg: '8.23.1' },
        devDependencies: { jest: versions.jest, 'jest-environment-jsdom': versions.jest },
      },
      'jest.config.js': "module.exports = { testEnvironment: 'jsdom' };",
      'knexfile.js': `module.exports = { client: 'pg', connection: '${project.url}' };`,
      'migrations/1_seats.js': `
        exports.up = (knex) =>
          knex.schema.createTable('seats', (table) => {
            table.increments();
            table.integer('hall').notNullable();
            table.string('label').notNullable();
            table.integer('lock_version').notNullable().defaultTo(0);
            table.timestamps();
            table.unique(['hall', 'label']);
          });
        exports.down = (knex) => knex.schema.dropTable('seats');
      `,
      '.env': `DATABASE_URL=${project.url}`,
    });
    await project.run(npmInstall);
    await project.run('npx knex migrate:latest');
    await project.sql(`insert into seats (hall, label) values (1, 'a'), (1, 'seat b')`);

    const made = await project.scaffold('npx datamig init', 'seats');
    match(made.said, /^This project uses npm, JavaScript, Jest, Knex\./m);
    match(project.read(made.path), /\.unique\('hall', 'label'\)/);
    // The project's own config finds the test too, and must not give it a DOM.
    match(await project.run('npm test'), /Tests: +1 passed/);
    await project.testAndEdit(made, {
      patch: "{ label: row.label.startsWith('seat ') ? row.label : 'seat ' + row.label }",
      changed: /"seat /,
    });
    // There are no types to check, so this is the nearest thing.
    match(await project.run(`${made.datamig} check`), /no problems/);
    await project.rehearseAndApply(
      made.datamig,
      'select label, lock_version, updated_at is not null, created_at from seats order by id',
      [
        ['seat a', 1, true, null],
        ['seat b', 0, false, null],
      ],
    );
    match(await project.run('npx knex migrate:latest'), /Already up to date/);
  },
};
