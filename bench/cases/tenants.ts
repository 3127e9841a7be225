import { type Case, type Scaled, times, type Way, type Workload } from '../harness/case.js';
import { up } from './programs.js';

/** Schemas of 100 rows each, in which `n` must end with the value given. */
function tenants(count: number, n: number): Workload {
  const names = Array.from({ length: count }, (_, index) => `tenant_${index}`);
  const schemas = names.map(
    (name) => `create schema ${name};
      create table ${name}.t (id serial primary key, n int not null default 0);
      insert into ${name}.t select from generate_series(1, 100)`,
  );
  const all = names.map((name) => `select n from ${name}.t`).join(' union all ');
  return {
    dataset: schemas.join(';\n'),
    expect: [`select n, count(*) from (${all}) as t group by n`, `${n},${count * 100}`],
  };
}

function upAll(...flags: string[]): string[] {
  return up('tenants', '--schema', 'tenant_*', ...flags);
}

export function tenantCases(scaled: Scaled): Case[] {
  const count = scaled(50);
  const few = `${count} schemas`;
  const tenfold = (n: number, args: string[]): Omit<Case, 'name' | 'title'> => ({
    rounds: 1,
    against: [few],
    ways: [
      { name: few, ...tenants(count, n), args },
      {
        name: `${10 * count} schemas`,
        ...tenants(10 * count, n),
        args,
        atMost: { [times(few)]: 12 },
      },
    ],
  });
  return [
    { name: 'tenants-real', title: 'Ten times the tenants', ...tenfold(1, upAll()) },
    {
      name: 'tenants-dry',
      title: 'Ten times the tenants, in a dry run',
      ...tenfold(0, upAll('--dry-run')),
    },
  ];
}

export function parallelCase(scaled: Scaled): Case {
  const count = scaled(60);
  const far: Omit<Way, 'name' | 'args'> = { ...tenants(count, 1), roundTripMs: 5 };
  return {
    name: 'parallel',
    title: `${count} tenants of 100 rows, 5 ms away`,
    rounds: 1,
    against: ['one by one'],
    ways: [
      { name: 'one by one', ...far, args: upAll('--parallel', '1') },
      {
        name: '`--parallel 4`',
        ...far,
        args: upAll('--parallel', '4'),
        atMost: { [times('one by one')]: 0.4 },
      },
    ],
  };
}
