import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Expression } from 'kysely';
import type { Codec } from './codecs/codec.js';
import type { Kind } from './kinds.js';

export type Limit = number | bigint | string | Date;

/** All that a column declares, as data. */
export interface ColumnSpec {
  readonly kind: Kind;
  /** The SQL type of one element, with its modifiers. */
  readonly pgType: string;
  /** For the whole value: for an array, not for its elements. */
  readonly codec: Codec;
  /** For one element. It is `codec` itself unless the column is an array. */
  readonly element: Codec;
  readonly array?: boolean;
  readonly nullable?: boolean;
  readonly primaryKey?: boolean;
  readonly generated?: boolean;
  readonly unique?: boolean;
  readonly lockVersion?: boolean;
  readonly sensitive?: boolean;
  readonly description?: string;
  readonly defaultValue?: unknown;
  readonly defaultSql?: Expression<unknown>;
  readonly autogenerate?: () => unknown;
  /** Set to the transaction's time on insert, or on insert and update. */
  readonly stamp?: 'insert' | 'update';
  readonly length?: number | undefined;
  readonly precision?: number | undefined;
  readonly scale?: number | undefined;
  readonly labels?: readonly string[];
  readonly jsonSchema?: StandardSchemaV1 | undefined;
  readonly min?: Limit;
  readonly max?: Limit;
  readonly oneOf?: readonly unknown[];
  readonly clamp?: readonly [Limit, Limit];
  /** Once bound to a live column: what the server would drop from a text without a word. */
  readonly findLoss?: ((text: string) => string | undefined) | undefined;
  /**
   * Once bound to a live column: whether the server would store a text as it has stored another.
   */
  readonly isStoredAs?: ((text: string, stored: string) => boolean) | undefined;
}

/** Whether an insert may leave the column out. */
export function isOptional(spec: ColumnSpec): boolean {
  const filled =
    spec.generated || spec.defaultSql || spec.autogenerate || spec.stamp || spec.lockVersion;
  return Boolean(filled || spec.nullable) || spec.defaultValue !== undefined;
}
