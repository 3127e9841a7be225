// Reads things with no lock, and writes them only if nobody has changed them since. A changed row
// stops the program, where a real migration would have to do that row again.

export async function createCheckpoint(client) {
  await client.query('create table checkpoint as select 0::bigint as last');
}

/** Gives rows of id, data and xmin. */
export async function readBatch(client, after, batchSize) {
  const { rows } = await client.query({
    text: 'select id, data, xmin from things where id > $1 order by id limit $2',
    values: [after, batchSize],
    rowMode: 'array',
  });
  return rows;
}

/** One statement writes the rows and moves the checkpoint, so it needs no transaction around it. */
export async function writeBatch(client, rows, data) {
  const ids = `{${rows.map(([id]) => id)}}`;
  const versions = `{${rows.map(([, , xmin]) => xmin)}}`;
  const { rowCount } = await client.query(
    `with moved as (update checkpoint set last = $2)
     update things t set data = v.data
     from (select unnest($3::bigint[]) as id, unnest($4::text[]) as data,
       unnest($5::xid[]) as seen) v
     where t.id = v.id and t.xmin = v.seen and t.id >= $1 and t.id <= $2`,
    [rows[0][0], rows.at(-1)[0], ids, data, versions],
  );
  if (rowCount !== rows.length) throw new Error('A row has changed since it was read');
}
