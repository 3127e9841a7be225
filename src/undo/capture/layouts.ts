import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../../tables/bound-table.js';
import type { Layout, StoredColumn } from '../store.js';
import { altersRows, type UndoTable } from '../undo-catalog.js';
import { isTimestamp } from '../value-text.js';

/** The columns by which a row is found again. Without a key, a row is known by all its values. */
export function keyColumnsOf({ key, live }: UndoTable): LiveColumn[] {
  return key ?? live.columns.filter(({ computed }) => !computed);
}

/** The columns that may change when some are assigned. The server computes the generated ones. */
export function changeableColumns(table: UndoTable, assigned: readonly string[]): LiveColumn[] {
  return table.live.columns.filter(
    ({ name, computed }) => !computed && (altersRows(table) || assigned.includes(name)),
  );
}

/** Describes stored columns in the light of what the migration declares about them. */
export class Layouts {
  readonly #declared: readonly BoundTable[];
  readonly #hasSensitive: boolean;

  constructor(tables: BoundTables) {
    this.#declared = [...tables.values()];
    this.#hasSensitive = this.#declared.some(({ columns }) =>
      [...columns.values()].some(({ spec }) => spec.sensitive),
    );
  }

  of(table: UndoTable, columns: readonly LiveColumn[], assigned: readonly string[]): Layout {
    const stored = (column: LiveColumn): StoredColumn => this.#column(table, column, assigned);
    return {
      schema: table.live.schema,
      table: table.live.name,
      label: this.labelOf(table),
      keyless: table.key === undefined,
      key: keyColumnsOf(table).map(stored),
      columns: columns.map(stored),
    };
  }

  labelOf({ live }: UndoTable): string {
    return this.#declared.find((each) => each.live.oid === live.oid)?.label ?? showTable(live);
  }

  /** The names of the columns that are declared `sensitive()` in a table or in its root. */
  sensitiveIn(table: UndoTable): string[] {
    return this.#declaredAs(table).flatMap(({ columns }) =>
      [...columns.values()].filter(({ spec }) => spec.sensitive).map(({ name }) => name),
    );
  }

  #declaredAs({ live: { oid, family } }: UndoTable): BoundTable[] {
    return this.#declared.filter(
      ({ live }) => live.family.includes(oid) || family.includes(live.oid),
    );
  }

  #column(table: UndoTable, column: LiveColumn, assigned: readonly string[]): StoredColumn {
    const { name, type, computed } = column;
    const specs = this.#declaredAs(table).flatMap(({ columns }) => columns.get(name)?.spec ?? []);
    const stored: StoredColumn = { name, type };
    const isTriggerStamp = isTimestamp(column) && !assigned.includes(name);
    if (isTriggerStamp || specs.some(({ stamp }) => stamp === 'update')) stored.upkeep = 'stamp';
    if (specs.some(({ lockVersion }) => lockVersion)) stored.upkeep = 'version';
    // A column that is undeclared or computed may have been derived from a sensitive one.
    const mayBeDerived = this.#hasSensitive && (specs.length === 0 || computed !== '');
    if (mayBeDerived || specs.some(({ sensitive }) => sensitive)) stored.hidden = true;
    return stored;
  }
}
