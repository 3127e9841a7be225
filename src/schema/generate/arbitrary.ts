import fc from 'fast-check';
import { DatamigError } from '../../errors/datamig-error.js';
import type { ColumnSpec } from '../column-spec.js';
import { encoderFor } from '../encode-value.js';
import type { AnyRowSchema } from '../row.js';
import type { Inserted } from '../row-types.js';
import { clampValue } from '../rules.js';
import { elementArbitrary } from './element-arbitrary.js';

/** Generators to use in place of the built-in ones, by column. */
export type Generators<Schema extends AnyRowSchema> = {
  [Name in keyof Schema['columns']]?: fc.Arbitrary<Schema['columns'][Name]['~types']['write']>;
};

/**
 * A fast-check generator of rows to insert. They obey the schema's types and rules, and edge values
 * are among them. Columns that are `generated()` are left to the database.
 *
 * @example
 * await fc.assert(fc.asyncProperty(arbitrary(User), (user) =>
 *   withMigration(migration, async ({ tables, run }) => {
 *     await tables.users.create(user);
 *     await run();
 *   })));
 */
export function arbitrary<Schema extends AnyRowSchema>(
  schema: Schema,
  generators: Generators<Schema> = {},
): fc.Arbitrary<Inserted<Schema['columns']>> {
  const columns = new Map<string, fc.Arbitrary<unknown>>();
  for (const [name, { spec }] of Object.entries(schema.columns)) {
    const given = Object.hasOwn(generators, name) ? generators[name] : undefined;
    if (given) columns.set(name, given);
    else if (!spec.generated) columns.set(name, columnArbitrary(name, spec));
  }
  return fc.record(Object.fromEntries(columns), { noNullPrototype: true }) as fc.Arbitrary<
    Inserted<Schema['columns']>
  >;
}

/** Elements that obey the column's rules, or undefined where too few can be found. */
function obedientElements(spec: ColumnSpec): fc.Arbitrary<unknown> | undefined {
  const encode = encoderFor(spec);
  const obeys = (element: unknown): boolean => {
    try {
      return encode(spec.array ? [element] : element) !== null;
    } catch {
      return false;
    }
  };
  const candidates = (spec.oneOf ? fc.constantFrom(...spec.oneOf) : elementArbitrary(spec))?.map(
    (value) => clampValue(spec, value),
  );
  if (!candidates) return undefined;
  // Filtering would never end on a generator that hardly ever obeys.
  const obeying = fc.sample(candidates, { numRuns: 100, seed: 0 }).filter(obeys);
  if (obeying.length < 2) return undefined;
  return candidates.filter(obeys);
}

function valueArbitrary(spec: ColumnSpec): fc.Arbitrary<unknown> | undefined {
  const element = obedientElements(spec);
  if (!spec.array) return element;
  if (!element) return fc.constant([]);
  return fc.array(fc.option(element, { freq: 8 }), { maxLength: 5 });
}

function columnArbitrary(name: string, spec: ColumnSpec): fc.Arbitrary<unknown> {
  const values = valueArbitrary(spec);
  if (values && spec.nullable) return fc.option(values);
  if (values) return values;
  if (spec.nullable) return fc.constant(null);
  if (spec.defaultValue !== undefined) return fc.constant(spec.defaultValue);
  if (spec.defaultSql || spec.autogenerate) return fc.constant(undefined);
  throw new DatamigError(
    'INVALID_SCHEMA',
    `No values can be generated for type ${spec.pgType} with its rules`,
    {
      hint:
        'Give the column a default() or oneOf(), or pass a generator: ' +
        'arbitrary(schema, { column: … }).',
      column: name,
    },
  );
}
