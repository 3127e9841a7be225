// The things example by hand: keyset batches, row locks and column arrays. It reads only the two
// columns that it needs, and has no checkpoint, no timeouts and no checks of values.
import pg from 'pg';

const client = await new pg.Client(process.env.DATABASE_URL).connect();
for (let after = '0'; ; ) {
  await client.query('begin');
  const { rows } = await client.query({
    text: `select id, data from things where id > $1 and data not like '%-ish' order by id
      limit 10000 for no key update`,
    values: [after],
    rowMode: 'array',
  });
  if (rows.length === 0) break;
  const ids = `{${rows.map(([id]) => id)}}`;
  const last = rows.at(-1)[0];
  await client.query(
    `update things set data = v.data, updated_at = now()
     from (select unnest($1::bigint[]) as id, unnest($2::text[]) as data) as v
     where things.id = v.id and things.id > $3 and things.id <= $4`,
    [ids, rows.map(([, data]) => `${data}-ish`), after, last],
  );
  await client.query(
    `insert into other_things (thing_id, inserted_at, updated_at)
     select unnest($1::bigint[]), now(), now()`,
    [ids],
  );
  await client.query('commit');
  after = last;
}
await client.end();
