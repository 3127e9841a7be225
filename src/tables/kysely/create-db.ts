import {
  type CompiledQuery,
  type DatabaseConnection,
  type Driver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  type QueryResult,
} from 'kysely';
import type pg from 'pg';
import type { Result } from '../../postgres/sql/query.js';
import { transactionControl } from '../../postgres/sql/statement-guard.js';
import { arrayCodec } from '../../schema/codecs/array-codec.js';
import type { Codec } from '../../schema/codecs/codec.js';
import { holdsArrays, type Kind, kinds } from '../../schema/kinds.js';
import type { Scope } from '../callback/scope.js';
import { fetchAll } from '../rows/read-rows.js';
import { BindingCompiler } from './binding-compiler.js';

/**
 * Kysely as a migration sees it. Each table is a record of columns; the migration's own types say
 * which.
 */
export type LooseDb = Kysely<Record<string, Record<string, unknown>>>;

const codecsByOid = new Map<number, Codec>();
for (const [kind, { codec, oids }] of Object.entries(kinds)) {
  if (!oids) continue;
  const [oid, arrayOid] = oids;
  codecsByOid.set(oid, codec);
  codecsByOid.set(arrayOid, arrayCodec(codec, !holdsArrays(kind as Kind)));
}

/**
 * A declared column decodes as it does in `tables`; any other result by its type, or else as text.
 */
function decoderFor(scope: Scope, field: pg.FieldDef): (text: string) => unknown {
  const columns = [...scope.tables.values()].flatMap((table) =>
    [...table.columns.values()].map((column) => ({ ...column, tableOid: Number(table.live.oid) })),
  );
  const declared = columns.find(
    ({ tableOid, live }) => tableOid === field.tableID && live.number === field.columnID,
  );
  const codec =
    declared?.spec.codec ??
    codecsByOid.get(field.dataTypeID) ??
    columns.find(({ live }) => Number(live.typeOids[0]) === field.dataTypeID)?.spec.codec ??
    kinds.text.codec;
  return (text) => {
    const value = codec.decode(text);
    if (declared?.spec.sensitive) scope.secrets.add(value);
    return value;
  };
}

function decodeResult<Row>(
  scope: Scope,
  { rows, fields, command, count }: Result,
): QueryResult<Row> {
  const columns = fields.map((field) => ({ name: field.name, decode: decoderFor(scope, field) }));
  const decoded = rows.map((row) =>
    Object.fromEntries(
      columns.map(({ name, decode }, index) => {
        const text = row[index] ?? null;
        if (text === null) return [name, null];
        return [name, decode(text)];
      }),
    ),
  );
  const wrote = /^(INSERT|UPDATE|DELETE|MERGE)$/.test(command);
  return { rows: decoded as Row[], ...(wrote && { numAffectedRows: BigInt(count) }) };
}

/** Runs some work in a scope. */
export type Within = <T>(work: (scope: Scope) => Promise<T>) => Promise<T>;

/**
 * A Kysely instance whose queries run in the scope's transaction, or each in one that `within`
 * gives.
 */
export function createDb(scope: Scope, within: Within = (work) => work(scope)): LooseDb {
  const connection: DatabaseConnection = {
    executeQuery: <Row>({ sql, parameters }: CompiledQuery) =>
      within((own) =>
        own.track(async () => decodeResult<Row>(own, await own.execute(sql, parameters))),
      ),
    async *streamQuery<Row>({ sql, parameters }: CompiledQuery) {
      for await (const result of fetchAll(scope, sql, parameters)) {
        yield decodeResult<Row>(scope, result);
      }
    },
  };
  const nothing = async (): Promise<void> => undefined;
  const refuse = (): Promise<void> => Promise.reject(scope.fail(transactionControl('begin')));
  const driver: Driver = {
    init: nothing,
    destroy: nothing,
    acquireConnection: async () => connection,
    releaseConnection: nothing,
    beginTransaction: refuse,
    commitTransaction: refuse,
    rollbackTransaction: nothing,
  };
  return new Kysely({
    dialect: {
      createAdapter: () => new PostgresAdapter(),
      createDriver: () => driver,
      createIntrospector: (db) => new PostgresIntrospector(db),
      createQueryCompiler: () =>
        new BindingCompiler(scope.tables, { scanned: scope.batch?.table, secrets: scope.secrets }),
    },
  });
}
