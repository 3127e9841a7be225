import fc from 'fast-check';
import { expect, test } from 'vitest';
import { appendToList, parseCommentedJson } from '../../src/scaffold/commented-json.js';

test.for([
  ['{ "exclude": ["a"] }', '{ "exclude": ["a", "x", "y"] }'],
  ['{"exclude":[]}', '{"exclude":["x", "y"]}'],
  ['{}', '{"exclude": ["x", "y"]}'],
  [
    '\uFEFF{\r\n\t"exclude": [\r\n\t\t"a" // ] why\r\n\t]\r\n}\r\n',
    '\uFEFF{\r\n\t"exclude": [\r\n\t\t"a", // ] why\r\n\t\t"x",\r\n\t\t"y"\r\n\t]\r\n}\r\n',
  ],
  [
    '{\n    "watchOptions": { "exclude": [] },\n    // "exclude": ["old"]\n}',
    '{\n    "watchOptions": { "exclude": [] },\n    // "exclude": ["old"]\n' +
      '    "exclude": ["x", "y"],\n}',
  ],
  ['{ "a": "exclude", "b": "/* //" }', '{ "a": "exclude", "b": "/* //", "exclude": ["x", "y"] }'],
])('adds to %j in its own layout', ([source = '', expected]) => {
  expect(appendToList(source, 'exclude', ['x', 'y'])).toBe(expected);
});

test.for(['{ "exclude": null }', '{ "exclude": "a", "b": [] }', '{ "exclude": {} }', '[]', ''])(
  'refuses %j',
  (source) => {
    expect(() => appendToList(source, 'exclude', ['x'])).toThrow('expected form');
  },
);

test('only inserts text, and only changes the list, wherever the comments are', () => {
  const gap = fc.constantFrom('', ' ', '\n', '\r\n  ', ' // ], "é\n', '/* },\n */', '\n/**/');
  const tokens = fc.constantFrom(
    '{ "a" : [ 1 ] , "exclude" : [ "b" , "c" ] }',
    '{ "exclude" : [ "b" , ] , "a" : { "exclude" : [ ] } , }',
    '{ "exclude" : [ ] }',
    '{ "a" : -1 }',
    '{ }',
  );
  const gaps = fc.array(gap, { minLength: 20, maxLength: 20 });
  const property = fc.property(tokens, gaps, (plain, between) => {
    const source = plain
      .split(' ')
      .map((token, index) => `${between[index]}${token}`)
      .join('');
    const before = JSON.parse(plain.replace(/, ([\]}])/g, '$1'));

    const edited = appendToList(source, 'exclude', ['x']);

    expect(parseCommentedJson(edited)).toEqual({
      ...before,
      exclude: [...(before.exclude ?? []), 'x'],
    });
    let found = 0;
    for (const character of edited) if (character === source[found]) found += 1;
    expect(found).toBe(source.length);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
