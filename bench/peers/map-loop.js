// A `map` by hand: lock and read a batch, write it in one statement, save a checkpoint and commit.
// It has no timeouts and no checks of values. The arguments are a job, and perhaps a batch size.
import pg from 'pg';
import { jobs } from './jobs.js';

const job = jobs[process.argv[2]];
const batchSize = Number(process.argv[3] ?? job.batchSize);

const client = await new pg.Client(process.env.DATABASE_URL).connect();
await client.query('create table checkpoint as select 0::bigint as last');
for (let after = 0; ; ) {
  await client.query('begin');
  const { rows } = await client.query(
    `${job.read} where id > $1 order by id limit ${batchSize} for no key update`,
    [after],
  );
  if (rows.length === 0) break;
  const last = rows.at(-1).id;
  await client.query(job.update, [after, last, ...job.values(rows)]);
  await client.query('update checkpoint set last = $1', [last]);
  await client.query('commit');
  after = last;
}
await client.end();
