import { expect, test } from 'vitest';
import { expandVariables } from '../../src/project/expand-variables.js';

/** Lets the cases write `#{…}`, since the linter takes a string with `${…}` for a slip. */
const dollars = (text: string) => text.replaceAll('#{', '${');

const variables = {
  URL: dollars('postgres://u:#{PASS}@#{HOST}/d'),
  HOST: 'h',
  PORT: '6',
  DB: 'd',
  PASS: 'p$&$HOST',
  ODD: '$ecret',
  EMPTY: '',
  LOOP: '$LOOP',
  word: 'wrong',
  user: 'wrong',
};

test.for([
  ['#{URL}', 'postgres://u:p$&$HOST@h/d'],
  ['$URL?schema=$DB', 'postgres://u:p$&$HOST@h/d?schema=d'],
  ['postgres://$DB:$PASS@$HOST:$PORT/$DB', 'postgres://d:p$&$HOST@h:6/d'],
  ['postgres://#{NONE:-me}:$PASS@h/#{EMPTY:-app}_#{DB}', 'postgres://me:p$&$HOST@h/app_d'],
  ['postgres://u:#{EMPTY}@h/d', 'postgres://u:@h/d'],
  ['postgres://u:#{ODD}@h/d', 'postgres://u:$ecret@h/d'],
  ['#{DATABASE_URL:-postgres://h/d}', 'postgres://h/d'],
])('%s is expanded', ([text = '', expected]) => {
  expect(expandVariables('DATABASE_URL', dollars(text), variables)).toBe(expected);
});

test.for([
  'postgres://u:pa$word@h/d',
  'postgres://u:$ecret@h/d',
  'postgres://u:$word:$word@h/d',
  'postgres://u:a=$word&b@h/d',
  'postgres://u:$$@h/app$word',
  'postgres://h/d?password=a:$word',
  'postgres://h/d?password=$ecret',
  'postgres://h/d?currentSchema=$user',
])('%s stays as it is', (url) => {
  expect(expandVariables('DATABASE_URL', url, variables)).toBe(url);
});

test.for([
  ['$NONE', 'NONE is not set'],
  ['postgres://u:secret@$NONE/d', 'NONE is not set'],
  ['postgres://u:#{NONE}@h/d', 'NONE is not set'],
  ['postgres://u:secret@h/#{EMPTY}', 'EMPTY is empty'],
  ['#{LOOP}', 'LOOP refers to itself'],
])('%s is refused, by the name of the variable', ([text = '', why]) => {
  expect(() => expandVariables('DATABASE_URL', dollars(text), variables)).toThrow(
    new RegExp(`^DATABASE_URL was not expanded, since the variable ${why}$`),
  );
});

test.for([
  ['#{PASS}', 'p$&$HOST'],
  ['$ODD', '$ecret'],
  ['a#{word}', dollars('a#{word}')],
  ['#{NONE}', dollars('#{NONE}')],
])('PGPASSWORD=%s is %s', ([text = '', expected]) => {
  expect(expandVariables('PGPASSWORD', dollars(text), variables)).toBe(expected);
});
