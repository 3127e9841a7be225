import {
  AliasNode,
  type BinaryOperationNode,
  ColumnNode,
  type ColumnUpdateNode,
  createQueryId,
  IdentifierNode,
  InsertQueryNode,
  type OperationNode,
  OperatorNode,
  PostgresQueryCompiler,
  type PrimitiveValueListNode,
  RawNode,
  ReferenceNode,
  TableNode,
  type ValueListNode,
  ValueNode,
  type WhereNode,
  type WithNode,
} from 'kysely';
import { DatamigError } from '../../errors/datamig-error.js';
import { type Parameters, quoteName } from '../../postgres/sql/quote.js';
import { looseCodec } from '../../schema/codecs/loose-codec.js';
import { holdsArrays } from '../../schema/kinds.js';
import type { Secrets } from '../../secrets/secrets.js';
import type { BoundColumn, BoundTable, BoundTables } from '../bound-table.js';
import { columnOf, invalidValue } from '../rows/column-arrays.js';
import { keyChanged } from '../rows/key-changed.js';
import { undeclaredTable } from '../undeclared-table.js';
import { cameOutEmpty } from './empty-condition.js';

/** The parts of Kysely's query nodes that bring tables into scope. */
interface Sources {
  with?: WithNode;
  from?: { froms: readonly OperationNode[] };
  using?: { tables?: readonly OperationNode[]; table?: OperationNode };
  joins?: readonly { table: OperationNode }[];
  into?: OperationNode;
  table?: OperationNode;
}

interface Surroundings {
  /** The table that a step scans. A fragment of that step belongs to it, and its key may not be set. */
  scanned?: BoundTable | undefined;
  secrets?: Secrets;
}

const sourceParents = /^(From|Join|Using|List|InsertQuery|UpdateQuery|MergeQuery)Node$/;
const aliasParents =
  /^(Reference|SelectModifier|Function|AggregateFunction|CommonTableExpressionName)Node$/;
const comparisons =
  /^(=|!=|<>|<|<=|>|>=|in|not in|is distinct from|is not distinct from|@>|<@|&&)$/;

/**
 * Compiles what a migration builds with Kysely. Table keys become the bound names, and a value that goes to a
 * column goes through that column's codec. This is a compiler and not a plugin, because a plugin also runs on each
 * subquery alone, where the names of the outer query are unknown.
 */
export class BindingCompiler extends PostgresQueryCompiler {
  readonly #tables: BoundTables;
  readonly #surroundings: Surroundings;
  #offset = 0;

  constructor(tables: BoundTables, surroundings: Surroundings = {}) {
    super();
    this.#tables = tables;
    this.#surroundings = surroundings;
  }

  /** Compiles part of a statement whose other parts share `parameters`. */
  fragment(node: OperationNode, parameters: Parameters): string {
    this.#offset = parameters.values.length;
    const compiled = this.compileQuery(RawNode.createWithChild(node), createQueryId());
    parameters.values.push(...compiled.parameters);
    return compiled.sql;
  }

  protected override getCurrentParameterPlaceholder(): string {
    return `$${this.#offset + this.numParameters}`;
  }

  protected override addParameter(value: unknown): void {
    if (value === undefined) {
      throw new DatamigError('INVALID_VALUE', 'A query was given undefined as a value', {
        hint: 'For SQL NULL, give null.',
      });
    }
    super.addParameter(value === null ? null : looseCodec.encode(value));
  }

  protected override visitTable(node: TableNode): void {
    const parent = this.parentNode?.kind ?? '';
    const { schema, identifier } = node.table;
    if (aliasParents.test(parent) || (!schema && this.#isCte(identifier.name))) {
      super.visitTable(node);
      return;
    }
    const table = schema ? undefined : this.#tables.get(identifier.name);
    if (!table)
      throw undeclaredTable(schema ? `${schema.name}.${identifier.name}` : identifier.name, [
        ...this.#tables.keys(),
      ]);
    this.append(sourceParents.test(parent) ? `${table.sql} as ${quoteName(table.key)}` : table.sql);
  }

  protected override visitWhere(node: WhereNode): void {
    const isOfWrite =
      this.parentNode?.kind === 'UpdateQueryNode' || this.parentNode?.kind === 'DeleteQueryNode';
    if (isOfWrite && cameOutEmpty(node.where)) {
      throw new DatamigError(
        'INVALID_VALUE',
        'The filter of a write came out empty, so it would pick every row',
        {
          hint: 'Look for an undefined value or an empty list in and(). If all rows are meant, leave where() out.',
        },
      );
    }
    super.visitWhere(node);
  }

  protected override visitColumnUpdate(node: ColumnUpdateNode): void {
    const target = this.#target();
    const name = columnName(node.column);
    if (!target || name === undefined) {
      super.visitColumnUpdate(node);
      return;
    }
    const column = columnOf(target, name);
    if (target === this.#surroundings.scanned && column.spec.primaryKey)
      throw keyChanged(target, name);
    super.visitColumnUpdate({ ...node, value: this.#written(target, column, node.value) });
  }

  protected override visitPrimitiveValueList(node: PrimitiveValueListNode): void {
    if (this.parentNode?.kind !== 'ValuesNode') {
      super.visitPrimitiveValueList(node);
      return;
    }
    this.visitValueList({
      kind: 'ValueListNode',
      values: node.values.map((value) => ValueNode.create(value)),
    });
  }

  protected override visitValueList(node: ValueListNode): void {
    const insert =
      this.parentNode?.kind === 'ValuesNode'
        ? this.nodeStack.findLast(InsertQueryNode.is)
        : undefined;
    const target = insert && this.#target();
    const values = node.values.map((value, index) => {
      const name = insert?.columns?.[index]?.column.name;
      return target && name !== undefined
        ? this.#written(target, columnOf(target, name), value)
        : value;
    });
    super.visitValueList({ ...node, values });
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const operator = OperatorNode.is(node.operator) ? node.operator.operator : '';
    const list =
      node.rightOperand.kind === 'PrimitiveValueListNode'
        ? (node.rightOperand as PrimitiveValueListNode)
        : undefined;
    const isIn = operator === 'in' || operator === 'not in';
    // An empty list is a syntax error in SQL, and an ordinary thing to end up with in a batch.
    if (isIn && list?.values.length === 0) {
      this.append(operator === 'in' ? 'false' : 'true');
      return;
    }
    if (list && (operator === '?|' || operator === '?&')) {
      super.visitBinaryOperation({ ...node, rightOperand: ValueNode.create(list.values) });
      return;
    }
    const spec = comparisons.test(operator) ? this.#resolve(node.leftOperand)?.spec : undefined;
    if (!spec) {
      super.visitBinaryOperation(node);
      return;
    }
    const encode = (value: unknown): unknown => {
      if (spec.sensitive) this.#surroundings.secrets?.add(value);
      try {
        return value === null || value === undefined ? value : spec.codec.encode(value);
      } catch {
        // An operator may take another type than the column's, as in `range @> 5`. The server is the judge.
        return value;
      }
    };
    let right = node.rightOperand;
    if (list && isIn)
      right = { ...list, values: list.values.map(encode) } as PrimitiveValueListNode;
    else if (list && (spec.array || holdsArrays(spec.kind)))
      right = ValueNode.create(encode(list.values));
    else if (ValueNode.is(right) && !right.immediate) right = ValueNode.create(encode(right.value));
    super.visitBinaryOperation({ ...node, rightOperand: right });
  }

  #written(table: BoundTable, column: BoundColumn, node: OperationNode): OperationNode {
    if (!ValueNode.is(node) || node.immediate) return node;
    if (column.spec.sensitive) this.#surroundings.secrets?.add(node.value);
    try {
      return ValueNode.create(column.encode(node.value));
    } catch (cause) {
      throw invalidValue(table, column, cause);
    }
  }

  #queries(): (OperationNode & Sources)[] {
    return this.nodeStack.filter(({ kind }) => kind.endsWith('QueryNode')).reverse();
  }

  #isCte(name: string): boolean {
    // Without RECURSIVE, a CTE's own body and those before it still see the table of the same name.
    return this.#queries().some(({ with: ctes }) => {
      const inside = ctes?.recursive
        ? -1
        : (ctes?.expressions.findIndex((cte) => this.nodeStack.includes(cte)) ?? -1);
      const visible = inside < 0 ? ctes?.expressions : ctes?.expressions.slice(0, inside);
      return visible?.some((cte) => cte.name.table.table.identifier.name === name);
    });
  }

  /** The name by which a query refers to a source, and the declared table behind it. */
  #source(node: OperationNode | undefined): { alias: string; table: BoundTable } | undefined {
    const inner = node && AliasNode.is(node) ? node.node : node;
    if (!node || !inner || !TableNode.is(inner) || this.#isCte(inner.table.identifier.name))
      return undefined;
    const table = this.#tables.get(inner.table.identifier.name);
    return (
      table && {
        table,
        alias: AliasNode.is(node) && IdentifierNode.is(node.alias) ? node.alias.name : table.key,
      }
    );
  }

  #target(): BoundTable | undefined {
    const queries = this.#queries();
    const writing = queries.find(({ into, table }) => into ?? table);
    return queries.length === 0
      ? this.#surroundings.scanned
      : this.#source(writing?.into ?? writing?.table)?.table;
  }

  #resolve(node: OperationNode): BoundColumn | undefined {
    const name = columnName(node);
    if (name === undefined) return undefined;
    const qualifier = ReferenceNode.is(node) ? node.table?.table.identifier.name : undefined;
    const { scanned } = this.#surroundings;
    const sources = this.#queries()
      .flatMap(({ from, using, joins = [], into, table }) => [
        into,
        table,
        using?.table,
        ...(from?.froms ?? []),
        ...(using?.tables ?? []),
        ...joins.map((join) => join.table),
      ])
      .map((source) => this.#source(source));
    if (scanned && RawNode.is(this.nodeStack[0] as OperationNode))
      sources.push({ alias: scanned.key, table: scanned });
    const source = sources.find((candidate) =>
      qualifier ? candidate?.alias === qualifier : candidate?.table.columns.has(name),
    );
    return source?.table.columns.get(name);
  }
}

export function columnName(node: OperationNode): string | undefined {
  const column = ReferenceNode.is(node) ? node.column : node;
  return ColumnNode.is(column) ? column.column.name : undefined;
}
