import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { DatamigError } from '../../../errors/datamig-error.js';
import { type Queryable, select } from '../../../postgres/sql/query.js';
import { quoteTable, showTable } from '../../../postgres/sql/quote.js';
import { compareVersions, type DdlFile, textOf } from './ddl-file.js';

interface PrismaEntry {
  migration_name: string;
  finished_at: string | null;
  rolled_back_at: string | null;
}

interface DrizzleEntry {
  hash: string;
  created_at: number | null;
  name?: string | null;
}

interface FlywayEntry {
  installed_rank: number;
  version: string | null;
  description: string;
  type: string;
  checksum: number | null;
  success: boolean;
}

/** What the tools have recorded. A list is undefined where the database has no such table. */
export interface ToolHistory {
  prisma: PrismaEntry[] | undefined;
  drizzle: DrizzleEntry[] | undefined;
  flyway: FlywayEntry[] | undefined;
}

/** Reads the history tables of those tools that may own one of the files. */
export async function readToolHistory(
  db: Queryable,
  files: readonly DdlFile[],
  tenant: string | undefined,
): Promise<ToolHistory> {
  const read = async <Entry>(name: string, ...tools: string[]): Promise<Entry[] | undefined> => {
    if (!files.some(({ origin }) => tools.includes(origin.tool))) return undefined;
    return readEntries(db, name, tenant);
  };
  return {
    prisma: await read('_prisma_migrations', 'folder'),
    drizzle: await read('__drizzle_migrations', 'folder', 'journal'),
    flyway: await read('flyway_schema_history', 'flyway', 'repeatable'),
  };
}

/** A tenant has a history of its own. Otherwise it is on the search path, or the only one. */
async function readEntries<Entry>(
  db: Queryable,
  name: string,
  tenant: string | undefined,
): Promise<Entry[] | undefined> {
  const tables = await select<{ schema: string; visible: boolean; readable: boolean }>(
    db,
    `select nspname as schema, pg_table_is_visible(c.oid) as visible,
       has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select') as readable
     from pg_class c join pg_namespace n on n.oid = relnamespace
     where relname = $1 and relkind = 'r' and ($2::text is null or nspname = $2)`,
    [name, tenant ?? null],
  );
  const table = tables.length === 1 ? tables[0] : tables.find(({ visible }) => visible);
  if (!table) return undefined;
  const place = { schema: table.schema, name };
  if (table.readable) return select(db, `select * from ${quoteTable(place)}`);
  throw new DatamigError(
    'SANDBOX_UNAVAILABLE',
    `This role may not read ${showTable(place)}, which says what schema migrations are pending`,
    { hint: 'Grant it USAGE on that schema and SELECT on the table.' },
  );
}

/** Whether the file's tool would leave it out. Undefined where no history says. */
export function isApplied(file: DdlFile, history: ToolHistory): boolean | undefined {
  const { origin } = file;
  switch (origin.tool) {
    case 'folder':
      if (history.prisma) return history.prisma.some((entry) => isFinished(entry, origin.name));
      return history.drizzle?.some(
        ({ name, hash }) => name === origin.name || (!name && hash === hashOf(file)),
      );
    case 'journal':
      // Drizzle runs only what is newer than the last migration that it has recorded.
      return history.drizzle?.some(({ created_at: when }) => Number(when) >= origin.when);
    case 'flyway':
      return history.flyway && hasVersion(succeeded(history.flyway), origin.version);
    case 'repeatable': {
      if (!history.flyway) return undefined;
      const last = succeeded(history.flyway).findLast(
        ({ version, description }) => version === null && description === origin.description,
      );
      return last?.checksum === checksumOf(file);
    }
    case 'none':
      return undefined;
  }
}

function isFinished(entry: PrismaEntry, name: string): boolean {
  return entry.migration_name === name && entry.finished_at !== null && !entry.rolled_back_at;
}

function succeeded(entries: readonly FlywayEntry[]): FlywayEntry[] {
  return entries
    .filter(({ success }) => success)
    .sort((a, b) => a.installed_rank - b.installed_rank);
}

function hasVersion(entries: readonly FlywayEntry[], wanted: string): boolean {
  const last = entries.findLast(({ version, type }) => {
    if (version === null || !/^\d+(\.\d+)*$/.test(version)) return false;
    const order = compareVersions(wanted, version);
    // A baseline stands for every version up to its own.
    return order === 0 || (order < 0 && type.endsWith('BASELINE'));
  });
  return last !== undefined && !last.type.startsWith('UNDO') && last.type !== 'DELETE';
}

function hashOf(file: DdlFile): string {
  return createHash('sha256').update(textOf(file)).digest('hex');
}

/** Flyway sums the lines without their ends, and stores the sum as a signed integer. */
function checksumOf(file: DdlFile): number {
  return crc32(textOf(file).replaceAll('\n', '')) | 0;
}
