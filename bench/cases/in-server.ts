import { type Case, type Scaled, showCount } from '../harness/case.js';
import { megabytes, plain, sql, timesSql, up } from './programs.js';
import { things, thingsSql, updateSql } from './workloads.js';

export function setCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  const workload = things(rows, [rows, 0]);
  return {
    name: 'set',
    title: `An update by \`set\`, ${showCount(rows)} rows`,
    against: [sql],
    ways: [
      { name: sql, ...workload, args: plain(updateSql) },
      { name: 'datamig', ...workload, args: up('set'), atMost: { [timesSql]: 1.15, megabytes } },
      {
        name: 'datamig, 2 workers',
        ...workload,
        args: up('set', '--workers', '2'),
        atMost: { [timesSql]: 0.8, megabytes },
      },
    ],
  };
}

export function rangeCase(scaled: Scaled): Case {
  const rows = scaled(1_000_000);
  const ours = { ...things(rows), atMost: { [timesSql]: 1.3 } };
  return {
    name: 'range',
    title: `An update and an insert by \`eachRange\`, ${showCount(rows)} rows`,
    against: [sql],
    ways: [
      { name: sql, ...things(rows), args: plain(thingsSql) },
      { name: 'datamig', ...ours, args: up('range') },
      { name: 'datamig, 2 workers', ...ours, args: up('range', '--workers', '2') },
    ],
  };
}
