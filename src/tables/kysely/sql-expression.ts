import { type Expression, type OperationNode, RawNode, ValueNode } from 'kysely';
import { Parameters } from '../../postgres/sql/quote.js';

/** No SQL text can hold NUL, so it is safe to mark the places of values with it. */
const mark = '\0';

class MarkedParameters extends Parameters {
  override add(value: unknown, type: string): string {
    return `${mark}${this.values.push(value) - 1}${mark}::${type}`;
  }
}

/** Some SQL of ours as an expression of Kysely's, whose values stay parameters. */
export class SqlExpression<T> implements Expression<T> {
  /** Whether it has been put into a query. */
  isUsed = false;
  readonly #node: OperationNode;

  constructor(write: (parameters: Parameters) => string) {
    const parameters = new MarkedParameters();
    const parts = write(parameters).split(mark);
    const texts = parts.filter((_, index) => index % 2 === 0);
    const places = parts.filter((_, index) => index % 2 === 1);
    const values = places.map((place) => ValueNode.create(parameters.values[Number(place)]));
    this.#node = RawNode.create(texts, values);
  }

  get expressionType(): T | undefined {
    return undefined;
  }

  toOperationNode(): OperationNode {
    this.isUsed = true;
    return this.#node;
  }
}
