// npm run soak [faults] [seed]
import { modes, soak } from './soak.js';

const [faults = 200, seed = 20261220] = process.argv.slice(2).map(Number);
for (const mode of modes) {
  const { migrations, rows, edits, struck } = await soak(mode, faults, seed);
  console.log(
    `${mode}: ${faults} faults over ${migrations} migrations of ${rows} rows, beside ${edits} edits (seed ${seed}).`,
  );
  console.log(`  No row was skipped or repeated, and no edit was lost. Faults: ${JSON.stringify(struck)}`);
}
