import type { Secrets } from '../../secrets/secrets.js';
import type { RowChange, ValueChange } from './diff.js';

/** Hides each value of a changed row that holds a secret, whatever column it was written to. */
export function hideSecrets({ change, key, columns }: RowChange, secrets: Secrets): RowChange {
  const hide = (value: ValueChange): ValueChange => {
    const texts = Object.values(value).filter((text) => typeof text === 'string');
    return texts.some((text) => secrets.redact(text) !== text) ? { hidden: true } : value;
  };
  const keyParts = Object.entries(key).map(([name, text]) => [name, secrets.redact(text)]);
  const values = Object.entries(columns).map(([name, value]) => [name, hide(value)]);
  return { change, key: Object.fromEntries(keyParts), columns: Object.fromEntries(values) };
}
