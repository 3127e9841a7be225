// A slow call for each row by hand, 50 at once, with no row locked while they wait.
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { createCheckpoint, readBatch, writeBatch } from './unlocked-batches.js';

async function callForEach(rows) {
  const answers = [];
  // The callers share one iterator, so each row goes to the first that is free.
  const waiting = rows.entries();
  async function caller() {
    for (const [index, [, data]] of waiting) answers[index] = await setTimeout(50, `${data}-ish`);
  }
  await Promise.all(Array.from({ length: 50 }, caller));
  return answers;
}

const client = await new pg.Client(process.env.DATABASE_URL).connect();
await createCheckpoint(client);
for (let after = 0; ; ) {
  const rows = await readBatch(client, after, 500);
  if (rows.length === 0) break;
  await writeBatch(client, rows, await callForEach(rows));
  after = rows.at(-1)[0];
}
await client.end();
