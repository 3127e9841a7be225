import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import fc from 'fast-check';

/**
 * The JSON Schema keywords that shape a generated value. The validator has the last word on the
 * rest.
 */
interface Shape {
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  anyOf?: Shape[];
  oneOf?: Shape[];
  properties?: Record<string, Shape>;
  required?: string[];
  items?: Shape;
  prefixItems?: Shape[];
  minItems?: number;
  maxItems?: number;
  minLength?: number;
  maxLength?: number;
  format?: string;
  minimum?: number;
  maximum?: number;
}

/**
 * Documents for a validator that can describe itself as JSON Schema, as Zod can; for others, a few
 * guesses.
 */
export function jsonSchemaArbitrary(
  schema: StandardSchemaV1,
  text: fc.Arbitrary<string>,
): fc.Arbitrary<unknown> {
  const of = (shape: Shape): fc.Arbitrary<unknown> => {
    const choices = shape.anyOf ?? shape.oneOf;
    if (choices) return fc.oneof(...choices.map(of));
    if (Array.isArray(shape.type)) {
      return fc.oneof(...shape.type.map((type) => of({ ...shape, type })));
    }
    if ('const' in shape || shape.enum) return fc.constantFrom(...(shape.enum ?? [shape.const]));
    const { properties = {}, required = [], minimum, maximum, minItems = 0, minLength = 0 } = shape;
    const min = Math.ceil(Math.max(minimum ?? -1000, Math.min(-1000, (maximum ?? 0) - 1000)));
    switch (shape.type) {
      case 'object': {
        const members = Object.fromEntries(
          Object.entries(properties).map(([name, member]) => [name, of(member)]),
        );
        return fc.record(members, {
          requiredKeys: required.filter((name) => name in members),
          noNullPrototype: true,
        });
      }
      case 'array':
        if (shape.prefixItems) return fc.tuple(...shape.prefixItems.map(of));
        return fc.array(of(shape.items ?? {}), {
          minLength: minItems,
          maxLength: shape.maxItems ?? minItems + 3,
        });
      case 'integer':
      case 'number':
        return fc.integer({
          min,
          max: Math.max(min, Math.floor(Math.min(maximum ?? min + 2000, min + 2000))),
        });
      case 'boolean':
        return fc.boolean();
      case 'null':
        return fc.constant(null);
      default:
        return (
          formats[shape.format ?? ''] ??
          text.map((value) => [...value.padEnd(minLength, 'x')].slice(0, shape.maxLength).join(''))
        );
    }
  };
  try {
    const { jsonSchema } = (schema as StandardSchemaV1 & StandardJSONSchemaV1)['~standard'];
    return of(jsonSchema.input({ target: 'draft-2020-12' }));
  } catch {
    return fc.oneof(fc.constantFrom({}, []), text, fc.integer(), fc.boolean());
  }
}

const instant = fc
  .date({ min: new Date(0), max: new Date('2100-01-01'), noInvalidDate: true })
  .map((date) => date.toISOString());
const formats: Record<string, fc.Arbitrary<string>> = {
  uuid: fc.uuid({ version: 4 }),
  email: fc.nat().map((n) => `user${n}@example.com`),
  uri: fc.nat().map((n) => `https://example.com/${n}`),
  'date-time': instant,
  date: instant.map((text) => text.slice(0, 10)),
};
