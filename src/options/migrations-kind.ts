import { type Check, isObject } from '../input/check-fields.js';

/** A Map or a promise has no keys of its own, and would pass for no migrations at all. */
export const someMigrations: Check = [
  "an object of migrations by name, such as { '20261220093000_trim_names': trimNames }",
  (value) => isObject(value) && !(Symbol.iterator in value) && !('then' in value),
];
