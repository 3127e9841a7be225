import { type Case, type Scaled, showCount, times } from '../harness/case.js';
import { megabytes, up, upSingle } from './programs.js';
import { things } from './workloads.js';

export function scaleCases(scaled: Scaled): Case[] {
  const rows = scaled(1_000_000);
  const few = `${showCount(rows)} rows`;

  function tenfold(args: string[], limit: number, changed?: [0, 0]): Omit<Case, 'name' | 'title'> {
    return {
      against: [few],
      ways: [
        { name: few, ...things(rows, changed), args, atMost: { megabytes } },
        {
          name: `${showCount(10 * rows)} rows`,
          ...things(10 * rows, changed),
          args,
          atMost: { [times(few)]: limit, megabytes },
        },
      ],
    };
  }

  return [
    {
      name: 'scale-single',
      title: 'Ten times the rows, in one transaction',
      rounds: 1,
      ...tenfold(upSingle(), 11),
    },
    {
      name: 'scale-per-batch',
      title: 'Ten times the rows, `per-batch`',
      rounds: 1,
      ...tenfold(up('per-batch'), 11),
    },
    {
      name: 'scale-sample',
      title: 'Ten times the rows, in a dry run with `--sample 1000`',
      ...tenfold(upSingle('--dry-run', '--sample', '1000'), 1.25, [0, 0]),
    },
  ];
}
