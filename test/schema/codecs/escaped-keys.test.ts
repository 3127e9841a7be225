import { expect, test } from 'vitest';
import { jsonbCodec } from '../../../src/schema/codecs/json-codec.js';

const entriesOf = (text: string) => Object.entries(jsonbCodec.decode(text));

test.for([
  ['\\', '"'],
  ['x\\', 'x\n'],
  ['\\u', '\u0001B'],
])('after the key %j, the key %j is still itself', ([first, second]) => {
  const documents = [first, second].map((key) =>
    JSON.stringify({ [`of ${first.length}`]: 1, [key]: 2 }),
  );

  const keys = documents.map((text) => entriesOf(text)[1][0]);

  expect(keys).toEqual([first, second]);
});

test('beside a key with an escape, the others keep their names and their order', () => {
  const text = String.raw`{"b": 1, "\t": [{"\ud800" : "\":"}], "__proto__": 2, "#hidden#61": 3,
    "\u0062": 4}`;

  expect(entriesOf(text)).toEqual([
    ['b', 4],
    ['\t', [{ '\ud800': '":' }]],
    ['__proto__', 2],
    ['#hidden#61', 3],
  ]);
});
