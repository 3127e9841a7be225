import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { DatamigError } from '../errors/datamig-error.js';
import { aString, someStrings } from '../input/check-fields.js';
import { suggest } from '../input/suggest.js';
import { findMigrations, versionOf } from '../migration/files/find-migrations.js';
import type { LiveTable } from '../postgres/catalog/catalog.js';
import { estimateRows } from '../postgres/catalog/estimate-rows.js';
import type { Queryable } from '../postgres/sql/query.js';
import { parseTable, quoteTable, showTable, type TableName } from '../postgres/sql/quote.js';
import { type Config, scaffoldFields } from '../project/config.js';
import { detectFlavour } from '../scaffold/flavour.js';
import { type FrozenTable, migrationValues } from '../scaffold/migration-source.js';
import { capitalise, literal } from '../scaffold/source-text.js';
import { render } from '../scaffold/template.js';
import { writeNew } from '../scaffold/write-new.js';
import { inferColumns, keyOf, requireTable } from '../tables/infer-columns.js';
import type { CommandResult } from '../workspace/results.js';
import {
  assertOptions,
  type CommandOptions,
  commandFields,
  runCommand,
  usage,
} from '../workspace/workspace.js';

export interface NewOptions extends CommandOptions, Pick<Config, 'testRunner' | 'language'> {
  /** A few words, such as `backfill_names`. */
  name: string;
  /** Live tables whose schemas to freeze. With none, no database is needed. */
  table?: string | string[] | undefined;
  /** Only these columns, and the keys. `users.email` names one of a single table. */
  columns?: string | string[] | undefined;
}

export interface NewResult extends CommandResult {
  name: string;
  /** The paths of the migration and its test. */
  created: string[];
  /** What runs a test file in this project, less the file. */
  testCommand: string;
}

/** From this many rows, one transaction would hold its locks for seconds. */
const largeTable = 100_000;

const placeholder: FrozenTable = {
  name: { name: 'my_table' },
  columns: [
    { name: 'id', calls: [['bigint'], ['primaryKey'], ['generated']] },
    { name: 'name', calls: [['text']] },
  ],
};

/**
 * Writes a migration and its test, with row schemas frozen from the live tables.
 *
 * @example
 * const { created } = await newMigration({ name: 'backfill_names', table: 'users', columns: ['name'] });
 */
export async function newMigration(options: NewOptions): Promise<NewResult> {
  assertOptions(
    options,
    {
      ...commandFields,
      ...scaffoldFields,
      name: aString,
      table: someStrings,
      columns: someStrings,
    },
    ['name'],
  );
  const words =
    options.name
      .normalize()
      .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu) ?? [];
  if (words.length === 0 || Buffer.byteLength(words.join('_')) > 200)
    throw usage('The name must have letters or digits, and at most 200 of them');
  const tables = [...new Set([options.table ?? []].flat())];
  const columns = options.columns === undefined ? undefined : [options.columns].flat();
  if (columns && tables.length === 0) throw usage('--columns needs --table');

  const result = { name: '', created: [] as string[], testCommand: '' };
  return runCommand(options, result, async (workspace) => {
    const { project, config, dir } = workspace;
    const { frozen, rows } =
      tables.length === 0
        ? { frozen: [placeholder], rows: 0 }
        : await workspace.database.read((db) => freeze(db, tables, columns), {
            signal: workspace.stop,
            rowSecurity: true,
          });
    const flavour = detectFlavour(project.packageRoot, {
      testRunner: options.testRunner ?? config.testRunner,
      language: options.language ?? config.language,
    });
    const now = new Date().toISOString();
    const name = `${nextVersion(dir, now)}_${words.join('_')}`;
    const values = {
      ...migrationValues(frozen),
      name,
      date: now.slice(0, 10),
      description: literal(capitalise(words.join(' '))),
      title: literal(words.join(' ')),
      transaction: literal(rows >= largeTable ? 'per-batch' : 'single'),
      migrationPath: literal(`./${name}${flavour.importExtension}`),
    };
    const templates = config.templates && resolve(project.root, config.templates);
    const files = [
      [join(dir, `${name}${flavour.extension}`), render('migration', values, flavour, templates)],
      [
        join(dir, `${name}.test${flavour.extension}`),
        render(`test.${flavour.testRunner}`, values, flavour, templates),
      ],
    ] as const;
    Object.assign(result, { name, testCommand: flavour.testCommand });
    for (const [path, text] of files) {
      if (!writeNew(path, text))
        throw new DatamigError('INVALID_FILE', `${path} exists already`, {
          hint: 'Run the command again.',
        });
      result.created.push(path);
    }
  });
}

/** The time, unless a migration is already as late: the new one must come last. */
function nextVersion(dir: string, now: string): bigint {
  const byClock = BigInt(now.replace(/\D/g, '').slice(0, 14));
  const latest = versionOf((existsSync(dir) && findMigrations(dir).files.at(-1)?.name) || '');
  return latest >= byClock ? latest + 1n : byClock;
}

async function freeze(
  db: Queryable,
  tables: readonly string[],
  columns: readonly string[] | undefined,
): Promise<{ frozen: FrozenTable[]; rows: number }> {
  const found: { name: TableName; live: LiveTable }[] = [];
  let rows = 0;
  for (const text of tables) {
    const name = parseTable(text) ?? { name: text };
    const live = await requireTable(db, name);
    found.push({ name, live });
    // Any other kind of relation could take any time to count.
    if (live.readable && 'rp'.includes(live.kind))
      rows = Math.max(rows, await estimateRows(db, quoteTable(live)));
  }
  const spellings = (live: LiveTable, column: string): string[] => [
    column,
    `${live.name}.${column}`,
    `${showTable(live)}.${column}`,
  ];
  const known = found.flatMap(({ live }) =>
    live.columns.flatMap((column) => spellings(live, column.name)),
  );
  const wanted = columns?.flatMap((list) =>
    known.includes(list) ? list : list.split(',').map((column) => column.trim()),
  );
  const unknown = wanted?.find((column) => !known.includes(column));
  if (unknown !== undefined) {
    throw new DatamigError(
      'NO_MATCH',
      `There is no column ${unknown} in ${tables.join(' or ')}.${suggest(unknown, known)}`,
      { hint: 'Correct --columns.' },
    );
  }
  const frozen = found.map(({ name, live }) => {
    const isWanted = (column: string): boolean =>
      spellings(live, column).some((spelling) => wanted?.includes(spelling));
    // A table of which --columns names nothing is kept whole.
    const isNarrowed = live.columns.some((column) => isWanted(column.name));
    const kept = inferColumns(live).filter(
      (column) =>
        !isNarrowed || isWanted(column.live.name) || keyOf(live).includes(column.live.name),
    );
    if (kept.length === 0) throw usage(`${showTable(live)} has no columns`);
    return {
      name,
      columns: kept.map(({ live: column, calls }) => {
        const isDomain = column.typeOids.length > (column.array ? 2 : 1);
        return { name: column.name, calls, note: isDomain ? `Domain ${column.type}` : undefined };
      }),
    };
  });
  return { frozen, rows };
}
