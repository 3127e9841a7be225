// What the loops by hand compute and write. Each `update` calls its table `t` and the new values
// `v`, and takes the last key of the batch before as $1 and the last key of its own as $2.
const range = 't.id = v.id and t.id > $1 and t.id <= $2';

const text = {
  read: 'select id, data from things',
  batchSize: 10_000,
  update: `update things t set data = v.data
    from (select unnest($3::bigint[]) as id, unnest($4::text[]) as data) v where ${range}`,
  values: (rows) => [`{${rows.map(({ id }) => id)}}`, rows.map(({ data }) => `${data}-ish`)],
};

// The batch travels as one JSON text, since an array literal would escape every quote again.
const json = {
  read: 'select id, doc from documents',
  batchSize: 2000,
  update: `update documents t set doc = v.doc
    from jsonb_to_recordset($3) as v(id int, doc jsonb) where ${range}`,
  values: (rows) => [
    JSON.stringify(rows.map(({ id, doc }) => ({ id, doc: { ...doc, version: 2 } }))),
  ],
};

const numbered = (prefix) => Array.from({ length: 20 }, (_, index) => `${prefix}_${index}`);
const labels = numbered('label');
const amounts = numbered('amount');

const wide = {
  read: `select id, ${labels}, ${amounts} from wide`,
  batchSize: 2000,
  update: `update wide t set initials = v.initials, total = v.total
    from unnest($3::int[], $4::text[], $5::int[]) as v(id, initials, total) where ${range}`,
  values: (rows) => [
    `{${rows.map(({ id }) => id)}}`,
    rows.map((row) => labels.map((name) => row[name][0]).join('')),
    rows.map((row) => amounts.reduce((sum, name) => sum + row[name], 0)),
  ],
};

export const jobs = { text, json, 'large-json': { ...json, batchSize: 40 }, wide };
