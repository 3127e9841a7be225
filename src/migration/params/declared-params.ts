import type { Check } from '../../input/check-fields.js';
import type { ColumnSpec } from '../../schema/column-spec.js';
import type { AnyRowSchema } from '../../schema/row.js';

/** The part of a migration that declares its parameters. */
export interface DeclaresParams {
  readonly params?: AnyRowSchema | undefined;
}

export const aParamsSchema: Check = [
  'a row schema such as row({ cutoff: col.date() })',
  isRowSchema,
];

function isRowSchema(value: unknown): value is AnyRowSchema {
  return typeof value === 'object' && value !== null && 'columns' in value && 'uniqueKeys' in value;
}

export function declaredParams({ params }: DeclaresParams): Map<string, ColumnSpec> {
  return new Map(Object.entries(params?.columns ?? {}).map(([name, { spec }]) => [name, spec]));
}

/** What is wrong with the parameters that a migration declares. */
export function paramsProblems(params: unknown): string[] {
  if (!isRowSchema(params)) return [];
  return [...declaredParams({ params })].flatMap(([name, spec]) => {
    if (name.includes('=')) return `The parameter ${name} cannot have = in its name.`;
    if (spec.defaultSql || spec.generated || spec.stamp || spec.lockVersion) {
      return `The server cannot fill in the parameter ${name}. Give default() a value.`;
    }
    if (spec.sensitive && spec.autogenerate) {
      return `The sensitive() parameter ${name} cannot be generated, as no resume could repeat it.`;
    }
    return [];
  });
}
