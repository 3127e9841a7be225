// npm run soak -- [--faults 600] [--cases 3000] [--seed 20261220] [--only <part>]
import { ok } from 'node:assert';
import { Command, InvalidArgumentError, Option } from 'commander';
import { generateCase, generateMapCase } from '../oracle/cases.js';
import { oracle } from '../oracle/oracle.js';
import { startServer } from '../support/server.js';
import { undoGenerated } from '../undo/generated.js';
import { modes, soak, undoMode } from './soak.js';

const allModes = [...modes, undoMode];

function wholeNumber(text: string) {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

const { faults, repeats, cases, seed, only, mode, pgbouncer } = new Command('npm run soak --')
  .option('--faults <count>', 'faults in all, shared among the modes', wholeNumber, 600)
  .option('--repeats <count>', 'how often a round has each quick fault', wholeNumber, 1)
  .option('--cases <count>', 'generated migrations to compare with plain SQL', wholeNumber, 3000)
  .option('--seed <number>', "the faults' seed, and that of the first case", wholeNumber, 20261220)
  .option('--pgbouncer', 'have the runners that meet faults go through PgBouncer')
  .addOption(
    new Option('--only <part>', 'run one part').choices(['faults', 'oracle', 'maps', 'undo']),
  )
  .addOption(new Option('--mode <mode>', 'strike all faults in one mode').choices(allModes))
  .parse()
  .opts();

for (const [part, generate] of Object.entries({ oracle: generateCase, maps: generateMapCase })) {
  if ((only ?? part) !== part) continue;
  const server = await startServer({ settings: { max_wal_size: '128MB' } });
  const { equal, refused, wrong } = await oracle(server.url, seed, cases, generate).finally(
    server.stop,
  );
  for (const line of wrong) console.log(line);
  console.log(
    `${part}: of ${cases} cases from seed ${seed}, ${equal} equal plain SQL, ` +
      `${refused} failed for a known reason, and ${wrong.length} went wrong.`,
  );
  ok(wrong.length === 0, `Run one case again with --only ${part} --cases 1 --seed <its seed>`);
  ok(cases < 50 || equal > cases * 0.7, 'Too many cases were refused');
}

if ((only ?? 'undo') === 'undo') {
  const server = await startServer({ settings: { max_wal_size: '128MB' } });
  const { ended, wrong } = await undoGenerated(server.url, seed, cases).finally(server.stop);
  for (const line of wrong) console.log(line);
  console.log(`undo: ${wrong.length} of ${cases} cases went wrong. Up: ${JSON.stringify(ended)}`);
  ok(wrong.length === 0, 'Run one case again with --only undo --cases 1 --seed <its seed>');
}

if ((only ?? 'faults') === 'faults') {
  const chosen = mode ? [mode] : allModes;
  for (const [index, each] of chosen.entries()) {
    const share = Math.floor((faults + index) / chosen.length);
    if (share === 0) continue;
    const onFault = (count: number) => count % 25 === 0 && console.log(`${each}: ${count} faults`);
    const { migrations, rows, edits, struck, missed, losses } = await soak(each, share, seed, {
      repeats,
      isPooled: pgbouncer,
      onFault,
    });
    console.log(
      `${each}: ${share} faults over ${migrations} migrations of ${rows} rows, ` +
        `beside ${edits} edits (seed ${seed}). ${missed} more hit no runner, and are not counted.`,
    );
    console.log('  No step was skipped, repeated or out of order, and no edit was lost.');
    console.log(`  Faults: ${JSON.stringify(struck)}`);
    console.log(`  Those that undid commits: ${JSON.stringify(losses)}`);
  }
}
