import { Secrets } from '../../secrets/secrets.js';

/** The checked value of one parameter. */
export interface Param {
  value: unknown;
  /** As it would be typed after `--param`. Null stands for a nullable one that has no value. */
  text: string | null;
  isSensitive: boolean;
}

/** The parameters of one run, by name. */
export type Params = ReadonlyMap<string, Param>;

/** The parameters as a migration's code sees them. */
export function paramValues(params: Params): Readonly<Record<string, unknown>> {
  return Object.freeze(Object.fromEntries([...params].map(([name, { value }]) => [name, value])));
}

export function hasSensitiveParam(params: Params): boolean {
  return [...params.values()].some(({ isSensitive }) => isSensitive);
}

/** Makes `secrets` hide the values of the sensitive parameters, and returns it. */
export function hideParams(params: Params, secrets: Secrets = new Secrets()): Secrets {
  for (const { value, text, isSensitive } of params.values()) {
    if (isSensitive) secrets.keepForGood([value, text]);
  }
  return secrets;
}
