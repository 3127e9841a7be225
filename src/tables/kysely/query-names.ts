import {
  AliasNode,
  ColumnNode,
  IdentifierNode,
  type OperationNode,
  ReferenceNode,
  TableNode,
  type WithNode,
} from 'kysely';
import type { BoundColumn, BoundTable, BoundTables } from '../bound-table.js';

/** The parts of Kysely's query nodes that bring tables into scope. */
interface Sources {
  with?: WithNode;
  from?: { froms: readonly OperationNode[] };
  using?: { tables?: readonly OperationNode[]; table?: OperationNode };
  joins?: readonly { table: OperationNode }[];
  into?: OperationNode;
  table?: OperationNode;
}

export function columnName(node: OperationNode): string | undefined {
  const column = ReferenceNode.is(node) ? node.column : node;
  if (!ColumnNode.is(column)) return undefined;
  return column.column.name;
}

/** A declared table, and the name by which a query refers to it. */
interface AliasedTable {
  alias: string;
  table: BoundTable;
}

/** Says what the names mean at one place in a query that is being compiled. */
export class QueryNames {
  readonly #path: readonly OperationNode[];
  /** The queries around that place, the innermost first. */
  readonly #queries: (OperationNode & Sources)[];
  readonly #tables: BoundTables;
  readonly #scanned: BoundTable | undefined;

  /** `path` holds the nodes from the root down to that place. */
  constructor(
    path: readonly OperationNode[],
    tables: BoundTables,
    scanned: BoundTable | undefined,
  ) {
    this.#path = path;
    this.#queries = path.filter(({ kind }) => kind.endsWith('QueryNode')).reverse();
    this.#tables = tables;
    this.#scanned = scanned;
  }

  isCte(name: string): boolean {
    for (const { with: ctes } of this.#queries) {
      for (const cte of ctes?.expressions ?? []) {
        // Without RECURSIVE, a CTE's body sees only the CTEs that come before it.
        if (!ctes?.recursive && this.#path.includes(cte)) break;
        if (cte.name.table.table.identifier.name === name) return true;
      }
    }
    return false;
  }

  /** The table that the innermost write is for. A step's fragment is for the scanned table. */
  writtenTable(): BoundTable | undefined {
    if (this.#queries.length === 0) return this.#scanned;
    const writing = this.#queries.find(({ into, table }) => into ?? table);
    return this.#aliased(writing?.into ?? writing?.table)?.table;
  }

  /** The declared column that a node refers to, if it refers to one. */
  column(node: OperationNode): BoundColumn | undefined {
    const name = columnName(node);
    if (name === undefined) return undefined;
    const qualifier = qualifierOf(node);
    const source = this.#inScope().find(({ alias, table }) => {
      if (qualifier) return alias === qualifier;
      return table.columns.has(name);
    });
    return source?.table.columns.get(name);
  }

  #inScope(): AliasedTable[] {
    const nodes = this.#queries.flatMap(({ from, using, joins = [], into, table }) => [
      into,
      table,
      using?.table,
      ...(from?.froms ?? []),
      ...(using?.tables ?? []),
      ...joins.map((join) => join.table),
    ]);
    const sources = nodes.flatMap((node) => this.#aliased(node) ?? []);
    const isFragment = this.#path[0]?.kind === 'RawNode';
    if (this.#scanned && isFragment) {
      sources.push({ alias: this.#scanned.tableKey, table: this.#scanned });
    }
    return sources;
  }

  #aliased(node: OperationNode | undefined): AliasedTable | undefined {
    if (!node) return undefined;
    const inner = AliasNode.is(node) ? node.node : node;
    if (!TableNode.is(inner)) return undefined;
    const tableKey = inner.table.identifier.name;
    const table = this.#tables.get(tableKey);
    if (!table || this.isCte(tableKey)) return undefined;
    if (AliasNode.is(node) && IdentifierNode.is(node.alias)) {
      return { table, alias: node.alias.name };
    }
    return { table, alias: table.tableKey };
  }
}

function qualifierOf(node: OperationNode): string | undefined {
  if (!ReferenceNode.is(node)) return undefined;
  return node.table?.table.identifier.name;
}
