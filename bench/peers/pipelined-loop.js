// A `map` over one text column by hand, on two connections: one reads the next batch while the
// other writes the last. The argument is a batch size.
import pg from 'pg';
import { createCheckpoint, readBatch, writeBatch } from './unlocked-batches.js';

const batchSize = Number(process.argv[2] ?? 10_000);
const connect = () => new pg.Client(process.env.DATABASE_URL).connect();

const [reader, writer] = await Promise.all([connect(), connect()]);
let writing = createCheckpoint(writer);
for (let after = 0; ; ) {
  const rows = await readBatch(reader, after, batchSize);
  const data = rows.map(([, text]) => `${text}-ish`);
  await writing;
  if (rows.length === 0) break;
  writing = writeBatch(writer, rows, data);
  after = rows.at(-1)[0];
}
await Promise.all([reader.end(), writer.end()]);
