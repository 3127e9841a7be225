import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';

const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** Loads the Pagila dump without psql, by turning its COPY blocks into inserts. */
export async function loadPagila(url: string, folder: string) {
  const client = await new pg.Client(url).connect();
  const value = (text: string) =>
    text === '\\N'
      ? 'null'
      : pg.escapeLiteral(text.replace(/\\(.)/g, (_, letter) => escapes[letter] ?? letter));
  const data = readFileSync(join(folder, 'pagila-data.sql'), 'utf8').replace(
    /^COPY (.*) FROM stdin;\n([\s\S]*?)^\\\.$/gm,
    (_, table, block: string) => {
      const rows = block
        .split('\n')
        .filter(Boolean)
        .map((line) => `(${line.split('\t').map(value)})`);
      return rows.length > 0 ? `insert into ${table} values ${rows};` : '';
    },
  );
  await client.query(readFileSync(join(folder, 'pagila-schema.sql'), 'utf8'));
  await client.query(`set session_replication_role = replica; ${data}; analyze`);
  await client.end();
}
