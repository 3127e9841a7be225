import { anObject } from '../input/check-fields.js';
import { type GivenParams, givenParams } from '../migration/params/resolve-params.js';
import type { OptionKind } from './kinds.js';

/** The values are checked later, against the migrations that declare them. One may be empty. */
export const someParams: OptionKind<GivenParams> = {
  check: ['an object of values by parameter name', anObject[1]],
  parse: (given: object) => givenParams(given),
  fromText(typed, earlier: Record<string, string> = {}) {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(typed) ?? [];
    if (name === undefined) throw new Error('It must be name=value.');
    if (Object.hasOwn(earlier, name)) throw new Error(`${name} is given twice.`);
    return { ...earlier, [name]: value };
  },
};
