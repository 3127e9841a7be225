import { type Case, type Scaled, showCount } from '../harness/case.js';
import { loop, megabytes, peer, plain, sql, up } from './programs.js';
import { becomes } from './workloads.js';

function twenty(part: (index: number) => string, separator = ', '): string {
  return Array.from({ length: 20 }, (_, index) => part(index)).join(separator);
}

export function wideCase(scaled: Scaled): Case {
  const rows = scaled(100_000);
  const initials = twenty((index) => `left(label_${index}, 1)`, ' || ');
  const total = twenty((index) => `amount_${index}`, ' + ');
  const workload = {
    dataset: `create table wide (id int primary key,
        ${twenty((index) => `label_${index} text not null`)},
        ${twenty((index) => `amount_${index} int not null`)}, initials text, total int);
      insert into wide select g,
        ${twenty((index) => `substr(hash, ${index + 1}, 12)`)},
        ${twenty((index) => `g % ${1000 + index}`)}
      from generate_series(1, ${rows}) g, md5(g::text) as hash`,
    expect: becomes('wide', 'initials, total', `${initials}, ${total}`),
  };
  const update = `update wide set initials = ${initials}, total = ${total}`;
  return {
    name: 'wide',
    title: `A \`map\` that reads 40 columns and writes two, ${showCount(rows)} rows`,
    against: [sql, loop],
    ways: [
      { name: sql, ...workload, args: plain(update) },
      { name: loop, ...workload, args: peer('map-loop', 'wide') },
      { name: 'datamig', ...workload, args: up('wide'), atMost: { megabytes } },
    ],
  };
}
