import { DatamigError, listProblems } from '../../errors/datamig-error.js';
import { suggest } from '../../input/suggest.js';
import { InvalidValue } from '../../schema/codecs/codec.js';
import type { ColumnSpec } from '../../schema/column-spec.js';
import { encoderFor } from '../../schema/encode-value.js';
import { holdsArrays } from '../../schema/kinds.js';
import { clampValue } from '../../schema/rules.js';
import { type DeclaresParams, declaredParams } from './declared-params.js';
import { paramFromText, paramToText } from './param-text.js';
import type { Param, Params } from './params.js';

/** Values by parameter name, before they are checked. */
export type GivenParams = ReadonlyMap<string, unknown>;

export function givenParams(given: object = {}): GivenParams {
  return new Map(Object.entries(given).filter(([, value]) => value !== undefined));
}

/**
 * Checks the values of the parameters that a migration declares, and fills in the defaults. A
 * string is read as the text after `--param`.
 */
export function resolveParams(migration: DeclaresParams, given: GivenParams): Params {
  const params = new Map<string, Param>();
  const problems: string[] = [];
  for (const [name, spec] of declaredParams(migration)) {
    try {
      params.set(name, paramOf(spec, given.get(name)));
    } catch (error) {
      problems.push(`The parameter ${name} ${problemOf(spec, error)}`);
    }
  }
  const [first] = problems;
  if (first === undefined) return params;
  const reason =
    problems.length > 1 ? listProblems('The parameters are not valid', problems) : first;
  throw new DatamigError('INVALID_PARAMS', reason, {
    hint: 'Give each value as --param name=value, or in the params option. Nothing was run.',
  });
}

/** Like {@link resolveParams}, for a caller that has the migration and so gives typed values. */
export function resolveTypedParams(migration: DeclaresParams, values: object | undefined): Params {
  const declared = declaredParams(migration);
  const given = new Map(givenParams(values));
  for (const [name, value] of given) {
    const spec = declared.get(name);
    if (!spec) throw undeclaredParam(name, [...declared.keys()], 'The migration has no');
    const isOwnValue = typeof value === 'string' && holdsArrays(spec.kind) && !spec.array;
    if (isOwnValue) given.set(name, paramToText(spec, value));
  }
  return resolveParams(migration, given);
}

export function undeclaredParam(name: string, known: string[], lacking: string): DatamigError {
  return new DatamigError(
    'INVALID_PARAMS',
    `${lacking} parameter ${name}.${suggest(name, known)}`,
    {
      hint: 'Correct the name, or leave it out. Nothing was run.',
    },
  );
}

/** Whether a value has to be given. */
export function isRequired({ defaultValue, autogenerate, nullable }: ColumnSpec): boolean {
  return defaultValue === undefined && !autogenerate && !nullable;
}

function paramOf(spec: ColumnSpec, given: unknown): Param {
  let value = given;
  if (typeof given === 'string') value = paramFromText(spec, given);
  if (given === undefined) value = defaultOf(spec);
  encoderFor(spec)(value);
  const isSensitive = spec.sensitive === true;
  if (value === null) return { value, text: null, isSensitive };
  // The value is read back from its text, so that a resumed run sees exactly the same one.
  const text = paramToText(spec, clampValue(spec, value));
  return { value: paramFromText(spec, text), text, isSensitive };
}

function defaultOf(spec: ColumnSpec): unknown {
  if (isRequired(spec)) throw new InvalidValue('is required');
  if (spec.autogenerate) return spec.autogenerate();
  return spec.defaultValue ?? null;
}

/** An error of the column's own functions may quote the value. */
function problemOf({ sensitive }: ColumnSpec, error: unknown): string {
  if (error instanceof Error && error.name === new InvalidValue().name) return error.message;
  return sensitive ? 'is not valid' : `is not valid: ${String(error)}`;
}
