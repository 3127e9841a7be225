import {
  type BinaryOperationNode,
  type ColumnUpdateNode,
  createQueryId,
  InsertQueryNode,
  type OperationNode,
  OperatorNode,
  PostgresQueryCompiler,
  PrimitiveValueListNode,
  RawNode,
  type TableNode,
  type ValueListNode,
  ValueNode,
  type WhereNode,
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
import { columnName, QueryNames } from './query-names.js';
import { typedForColumn } from './typed-for-column.js';

interface Enclosing {
  /**
   * The table that a step scans. A fragment of that step belongs to it, and its key may not be set.
   */
  scanned?: BoundTable | undefined;
  secrets?: Secrets;
}

const sourceParents = /^(From|Join|Using|List|InsertQuery|UpdateQuery|MergeQuery)Node$/;
const aliasParents =
  /^(Reference|SelectModifier|Function|AggregateFunction|CommonTableExpressionName)Node$/;
const comparisons =
  /^(=|!=|<>|<|<=|>|>=|in|not in|is distinct from|is not distinct from|@>|<@|&&)$/;

/**
 * Compiles what a migration builds with Kysely. Table keys become the bound names, and a value that
 * goes to a column goes through that column's codec. A Kysely plugin could not do this, because a
 * plugin also runs on each subquery alone, where the names of the outer query are unknown.
 */
export class BindingCompiler extends PostgresQueryCompiler {
  readonly #tables: BoundTables;
  readonly #surroundings: Enclosing;
  #offset = 0;

  constructor(tables: BoundTables, surroundings: Enclosing = {}) {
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
    if (aliasParents.test(parent) || (!schema && this.#names.isCte(identifier.name))) {
      super.visitTable(node);
      return;
    }
    const declared = [...this.#tables.keys()];
    if (schema) throw undeclaredTable(`${schema.name}.${identifier.name}`, declared);
    const table = this.#tables.get(identifier.name);
    if (!table) throw undeclaredTable(identifier.name, declared);
    this.append(table.sql);
    if (sourceParents.test(parent)) this.append(` as ${quoteName(table.tableKey)}`);
  }

  protected override visitWhere(node: WhereNode): void {
    const isOfWrite =
      this.parentNode?.kind === 'UpdateQueryNode' || this.parentNode?.kind === 'DeleteQueryNode';
    if (isOfWrite && cameOutEmpty(node.where)) {
      throw new DatamigError(
        'INVALID_VALUE',
        'The filter of a write came out empty, so it would pick every row',
        {
          hint:
            'Look for an undefined value or an empty list in and(). ' +
            'If all rows are meant, leave where() out.',
        },
      );
    }
    super.visitWhere(node);
  }

  protected override visitColumnUpdate(node: ColumnUpdateNode): void {
    const table = this.#names.writtenTable();
    const name = columnName(node.column);
    if (!table || name === undefined) {
      super.visitColumnUpdate(node);
      return;
    }
    const column = columnOf(table, name);
    if (table === this.#surroundings.scanned && column.spec.primaryKey) {
      throw keyChanged(table, name);
    }
    super.visitColumnUpdate({ ...node, value: this.#written(table, column, node.value) });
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
    if (this.parentNode?.kind !== 'ValuesNode') {
      super.visitValueList(node);
      return;
    }
    const insert = this.nodeStack.findLast(InsertQueryNode.is);
    const table = this.#names.writtenTable();
    const values = node.values.map((value, index) => {
      const name = insert?.columns?.[index]?.column.name;
      if (!table || name === undefined) return value;
      return this.#written(table, columnOf(table, name), value);
    });
    super.visitValueList({ ...node, values });
  }

  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const operator = OperatorNode.is(node.operator) ? node.operator.operator : '';
    const list = valuesOfList(node.rightOperand);
    const isIn = operator === 'in' || operator === 'not in';
    // An empty list is a syntax error in SQL, and an ordinary thing to end up with in a batch.
    if (isIn && list?.length === 0) {
      this.append(operator === 'in' ? 'false' : 'true');
      return;
    }
    if (list && (operator === '?|' || operator === '?&')) {
      super.visitBinaryOperation({ ...node, rightOperand: ValueNode.create(list) });
      return;
    }
    const spec = this.#names.column(node.leftOperand)?.spec;
    if (!spec || !comparisons.test(operator)) {
      super.visitBinaryOperation(node);
      return;
    }
    const encode = (value: unknown): unknown => {
      if (spec.sensitive) this.#surroundings.secrets?.add(value);
      if (value === null || value === undefined) return value;
      try {
        return spec.codec.encode(value);
      } catch {
        // An operator may take another type than the column's, as in `range @> 5`. The server is
        // the judge.
        return value;
      }
    };
    let right = node.rightOperand;
    if (list && isIn) right = PrimitiveValueListNode.create(list.map(encode));
    else if (list && (spec.array || holdsArrays(spec.kind))) right = ValueNode.create(encode(list));
    else if (ValueNode.is(right) && !right.immediate) right = ValueNode.create(encode(right.value));
    super.visitBinaryOperation({ ...node, rightOperand: right });
  }

  #written(table: BoundTable, column: BoundColumn, node: OperationNode): OperationNode {
    if (!ValueNode.is(node)) return typedForColumn(column, node);
    if (node.immediate) return node;
    if (column.spec.sensitive) this.#surroundings.secrets?.add(node.value);
    try {
      return ValueNode.create(column.encode(node.value));
    } catch (cause) {
      throw invalidValue(table, column, cause);
    }
  }

  get #names(): QueryNames {
    return new QueryNames(this.nodeStack, this.#tables, this.#surroundings.scanned);
  }
}

function valuesOfList(node: OperationNode): readonly unknown[] | undefined {
  if (!PrimitiveValueListNode.is(node)) return undefined;
  return node.values;
}
