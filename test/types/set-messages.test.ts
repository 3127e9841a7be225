import { expect, test } from 'vitest';
import { project } from '../support/project.js';
import { typeCheck } from '../support/tools.js';

const right = [
  "over('t').set((eb) => ({ flag: eb('n', '>', 0) }))",
  "over('t').set({ flag: (eb) => eb.and([eb('n', '>', 0), eb('name', '=', params.name)]) })",
  "over('t').set((eb) => ({ n: eb.fn('length', ['name']), name: sql`upper(name)`, mood: 'ok' }))",
  "over('t').set({ n: sql`n + 1`, name: (eb) => eb.fn('lower', ['name']), note: undefined })",
  "over('t').set((eb) => ({ n: eb.selectFrom('t as o').select('o.n').limit(1) }))",
  "over('t').set((eb) => ({ mood: eb.case().when('n', '>', 0).then('ok').else('sad').end() }))",
  "over('t').set(params.days > 1 ? { n: 1 } : { name: 'x' })",
  "over('t').set(({ ref }) => ({ note: ref('name') }))",
  "over('t').set({} as { n?: number; note?: string | null })",
  "over('t').whereRef('name', '=', 'note').delete()",
  'once((context) => helper(context))',
];

const wrong: [step: string, message: RegExp][] = [
  ["over('t').set(() => ({ n: 'one' }))", /the column n takes\W+ number;/],
  ["over('t').set((eb) => ({ n: eb.ref('name') }))", /the column n takes\W+ number;/],
  ["over('t').set((eb) => ({ name: eb.ref('note') }))", /the column name takes\W+ string;/],
  ["over('t').set(() => ({ n: 1, name: null }))", /the column name takes\W+ string;/],
  ["over('t').set(() => ({ mood: 'glad' }))", /the column mood takes\W+ "\w+" \| "\w+";/],
  ["over('t').set((eb) => ({ n: eb('n', '>', 0) }))", /the column n takes\W+ number;/],
  ["over('t').set(() => ({ nope: 1 }))", /has no column named\W+ "nope"/],
  ["over('t').set({ n: 1, nope: 1 })", /has no column named\W+ "nope"/],
  ["over('t').set({ n: 'one' })", /the column n takes\W+ number;/],
  ["over('t').set(params.days > 1 ? { n: 1 } : { name: 2 })", /the column name takes\W+ string;/],
  ["over('t').set((eb) => ({ n: eb.ref('nope') }))", /'"nope"' is not assignable/],
  ["over('t').set(async () => ({ n: 1 }))", /has no column named/],
  ["over('t').whereRef('name', '=', 'nope').delete()", /'"nope"' is not assignable/],
  ['once((context) => context.params.nope)', /Property 'nope' does not exist/],
  ["over('t').set({ name: params.days })", /the column name takes\W+ string;/],
];

const head = `import { col, defineMigration, row, sql, table } from 'datamig';
import type { Context, Migration } from 'datamig';
import { withMigration } from 'datamig/testing';
const tables = { t: table('t', row({ id: col.integer().primaryKey(), n: col.integer(),
  name: col.text(), note: col.text().nullable(), flag: col.boolean(),
  mood: col.enum('mood', ['ok', 'sad']) })) };
const helper = (context: Context<typeof tables>) => context.dryRun;
const migration = defineMigration({ tables,
  params: row({ name: col.text(), days: col.integer().default(1) }),
  up: ({ over, once, params }) => [
`;
const tail = `] });
export const plain: Migration<typeof tables> = migration;
withMigration(migration, ({ run }) => run('up', { params: { name: 'x' } }));
// @ts-expect-error a parameter of the wrong type
withMigration(migration, ({ run }) => run('up', { params: { days: 'x' } }));
`;

test('a mistake in set() is told by its column and type, and what is right compiles', async () => {
  const steps = [...wrong.map(([step]) => step), ...right];
  const made = project(undefined, { types: `${head}${steps.join(',\n')}${tail}` });
  made.write('package.json', '{ "type": "module" }');
  made.install('@types/node');
  const { stdout } = await typeCheck(made);

  const firstLine = head.split('\n').length;
  const messages = new Map<string, string>();
  for (const message of stdout.trim().split(/\n(?=\S)/)) {
    const line = Number(/\((\d+),\d+\)/.exec(message)?.[1]);
    const step = steps[line - firstLine] ?? 'elsewhere';
    messages.set(step, `${messages.get(step) ?? ''}${message}`);
  }
  expect(Object.fromEntries(messages)).toEqual(
    Object.fromEntries(wrong.map(([step, message]) => [step, expect.stringMatching(message)])),
  );
  expect(stdout).not.toContain('No overload');
});
