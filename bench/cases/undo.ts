import { type Case, type Scaled, showCount, times, type Way } from '../harness/case.js';
import { runProcess } from '../harness/run-process.js';
import { datamig, megabytes, up } from './programs.js';
import { things } from './workloads.js';

const suffixed = `select count(*) filter (where data = 'thing ' || id || '-ish'),
  count(*) filter (where data = 'thing ' || id) from things`;
const withoutUndo = '`up`';

function waysFor(folder: string, rows: number): Way[] {
  const { dataset } = things(rows);
  const applied: Way['expect'] = [suffixed, `${rows},0`];
  return [
    { name: withoutUndo, dataset, expect: applied, args: up(folder) },
    {
      name: '`up --undo`',
      dataset,
      expect: applied,
      args: up(folder, '--undo'),
      figures: `select pg_total_relation_size('datamig.ledger_undo_values')::float8 / ${rows}
        as "bytesPerRow"`,
      atMost: { [times(withoutUndo)]: 1.3, megabytes },
    },
    {
      name: '`down`',
      dataset,
      expect: [`select *, (select count(*) from other_things) from (${suffixed}) t`, `0,${rows},0`],
      prepare: (url) => runProcess(url, { args: up(folder, '--undo') }),
      args: datamig(`bench/migrations/${folder}`, 'down'),
      atMost: { [times(withoutUndo)]: 1.5, megabytes },
    },
  ];
}

export function undoCases(scaled: Scaled): Case[] {
  const rows = scaled(1_000_000);
  return [
    {
      name: 'undo-map',
      title: `Undo of a \`map\` over one text column, ${showCount(rows)} rows`,
      against: [withoutUndo],
      ways: waysFor('text', rows),
    },
    {
      name: 'undo-things',
      title: `Undo of the things example, ${showCount(rows)} rows`,
      against: [withoutUndo],
      ways: waysFor('per-batch', rows),
    },
  ];
}
