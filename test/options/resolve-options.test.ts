import { expect, test } from 'vitest';
import { checkOptions } from '../../src/options/check-options.js';
import { resolveOptions } from '../../src/options/resolve-options.js';

const up = (options: object = {}) => checkOptions('up', options);

test('an option wins over the migration and the config', () => {
  const resolved = resolveOptions(up({ timeout: '1s' }), { timeout: '3s' }, { timeout: '2s' });
  expect(resolved.timeout).toBe(1000);
});

test('the migration wins over the config', () => {
  expect(resolveOptions(up(), { timeout: '3s' }, { timeout: '2s' }).timeout).toBe(2000);
});

test('the config wins over the default, even with 0', () => {
  expect(resolveOptions(up(), { retries: 0 }).retries).toBe(0);
});

test('a default is parsed like any other value', () => {
  expect(resolveOptions(up()).tempBufferBytes).toBe(128 * 1024 * 1024);
});

test('a section of the config is read', () => {
  expect(resolveOptions(up(), { dryRun: { maxCopySize: '2kB' } }).maxCopyBytes).toBe(2048);
});

test("the config's dryRun section does not turn a dry run on", () => {
  expect(resolveOptions(up(), { dryRun: {} }).dryRun).toBe(false);
});

test('only what the command was given counts as given', () => {
  expect([...resolveOptions(up({ sleep: 5 }), { workers: 4 }).given]).toEqual(['sleep']);
});

test.each([
  [true, 5],
  [false, undefined],
  [2, 2],
])('diff: %s resolves to %s', (diff, rows) => {
  expect(resolveOptions(up({ dryRun: true, diff })).diff).toBe(rows);
});

test('the table of new is not taken for a target', () => {
  const checked = checkOptions('new', { name: 'a', table: 'users' });
  expect(resolveOptions(checked).table.size).toBe(0);
});
