// The floor for one connection: the statement given as the argument.
import pg from 'pg';

const client = await new pg.Client(process.env.DATABASE_URL).connect();
await client.query(process.argv[2]);
await client.end();
