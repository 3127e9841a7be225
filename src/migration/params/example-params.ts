import { exampleValue } from '../../schema/generate/example-value.js';
import { type DeclaresParams, declaredParams } from './declared-params.js';
import type { Params } from './params.js';
import { type GivenParams, isRequired, resolveParams } from './resolve-params.js';

/** Parameters for a plan that is looked at and never run. Missing values are made up. */
export function exampleParams(migration: DeclaresParams, given: GivenParams = new Map()): Params {
  const values = new Map(given);
  for (const [name, spec] of declaredParams(migration)) {
    if (!values.has(name) && isRequired(spec)) values.set(name, exampleValue(name, spec, 1));
  }
  return resolveParams(migration, values);
}
