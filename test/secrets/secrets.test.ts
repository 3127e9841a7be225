import { createHash } from 'node:crypto';
import { format, inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { Secrets } from '../../src/secrets/secrets.js';

const noise = (length: number, seed = '') =>
  createHash('shake256', { outputLength: length })
    .update(seed)
    .digest('base64url')
    .slice(0, length);

function redact(value: unknown, text: string) {
  const secrets = new Secrets();
  secrets.add(value);
  return secrets.redact(text);
}

const printers: Record<string, (value: string) => string> = {
  'as it is': (value) => value,
  inspect: (value) => inspect({ value }),
  JSON: (value) => JSON.stringify(value),
  'JSON in JSON': (value) => JSON.stringify(JSON.stringify(value)),
  'inspected JSON': (value) => inspect(JSON.stringify(value)),
  'a URL': (value) => encodeURIComponent(value),
  'a URL in a URL': (value) => encodeURIComponent(encodeURIComponent(value)),
  'a form': (value) => new URLSearchParams({ value }).toString(),
  SQL: (value) => `'${value.replaceAll("'", "''").replaceAll('\\', '\\\\')}'`,
  HTML: (value) => value.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('"', '&quot;'),
  'upper case': (value) => value.toUpperCase(),
};

// Q and Z are in no printer's own text, so any that is left is a part of the value.
const values = {
  short: "Q'Z",
  quoted: `Q'Z"Q\`Z\\Q Z<Q&Z`,
  'with controls': 'QZ\tQZ\x1bQZ\r\nQZ\u2028QZ',
  'like escapes': 'QZ\\nQZ%41QZ\\u0041QZ',
  'not ASCII': 'QéZ€Q😀Z',
  'of many lines': 'QZ QZ QZ\n'.repeat(30),
  'of 40 kB': noise(40_000),
};

describe.for(Object.entries(values))('a value %s', ([, value]) => {
  test.for(Object.entries(printers))('is hidden in %s', ([, print]) => {
    expect(redact(value, `bad: ${print(value)} end`)).toMatch(/^bad: [^QZ]*\[hidden\][^QZ]* end$/);
  });
});

test.for([
  [40_000, 10],
  [2_000_000, 15],
] as const)('of %i characters, a slice of %i is hidden', ([length, slice]) => {
  const value = noise(length);
  expect(redact(value, value.slice(20_003, 20_003 + slice))).toBe('[hidden]');
});

const bytes = Buffer.from(noise(200), 'base64url');
const date = new Date('1984-03-07T05:06:07Z');

test.for([
  ['a Buffer, inspected', bytes, inspect(bytes), '<Buffer [hidden] ... 100 more bytes>'],
  ['a Buffer in JSON', bytes, JSON.stringify(bytes), '{"type":"Buffer","data":[[hidden]]}'],
  ['a Buffer in base64', bytes, bytes.toString('base64'), '[hidden]'],
  ['a text in base64', 'hunter2', `Basic ${btoa('hunter2')}`, 'Basic [hidden]'],
  ['a number', 42, 'pin 42 of 1420', 'pin [hidden] of 1420'],
  ['a bigint', 4111111111111111n, format(4111111111111111n), '[hidden]n'],
  ['a date', date, `${date} / ${inspect(date)}`, '[hidden] / [hidden]'],
  ['a key in JSON', { 'ann@example.com': {} }, 'no ann@example.com', 'no [hidden]'],
  ['a Map', new Map([['door', 'sesame']]), 'open sesame', 'open [hidden]'],
  ['a URL', new URL('https://example.com/abc'), 'at https://example.com/abc', 'at [hidden]'],
  ['nothing but quotes', `'"'`, `is '"'.`, 'is [hidden].'],
] as const)('%s is hidden', ([, value, text, expected]) => {
  expect(redact(value, text)).toBe(expected);
});

test('a value is found at any depth, and a cycle ends', () => {
  const inner: unknown[] = ['sesame'];
  let value = inner;
  for (let depth = 0; depth < 20_000; depth += 1) value = [value];
  inner.push(value);
  expect(redact(value, 'open sesame')).toBe('open [hidden]');
});

test('text that holds no value is left as it is', () => {
  const text = 'Row 7: "100%" of C:\\new\\table &amp; é';
  expect(redact([noise(40_000), 'ann@example.com', 12], text)).toBe(text);
});
