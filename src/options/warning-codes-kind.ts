import { type WarningCode, warningCodes } from '../errors/warning.js';
import { suggest } from '../input/suggest.js';
import type { OptionKind } from './kinds.js';

function isCode(value: unknown): value is WarningCode {
  return warningCodes.some((code) => code === value);
}

/** Some warning codes, or true for all. The flag takes them with commas between, and repeats. */
export const someWarningCodes: OptionKind<readonly WarningCode[]> = {
  check: [
    'true, or warning codes as docs/errors.md lists them',
    (value) => typeof value === 'boolean' || [value].flat().every(isCode),
  ],
  parse(given: boolean | WarningCode | WarningCode[]) {
    if (typeof given !== 'boolean') return [given].flat();
    return given ? warningCodes : [];
  },
  fromText(typed, earlier: true | string[] = []) {
    const codes = typed.split(',').map((code) => code.trim().toUpperCase());
    const unknown = codes.find((code) => !isCode(code));
    if (unknown === undefined) return earlier === true || [...earlier, ...codes];
    const advice = suggest(unknown, warningCodes) || ` The codes are ${warningCodes.join(', ')}.`;
    throw new Error(`There is no warning "${unknown}".${advice}`);
  },
};
