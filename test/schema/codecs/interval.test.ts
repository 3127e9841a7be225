import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseInterval } from '../../../src/schema/codecs/interval.js';
import { database, serverVersion } from '../../support/database.js';

const amount = fc
  .tuple(
    fc.constantFrom('', '', '-'),
    fc.nat(70),
    fc.constantFrom('', '', '', '.5', '.25', '.1', '.7', '.000001'),
  )
  .map((parts) => parts.join(''));
const some = (units: string[], separator = '') =>
  fc
    .tuple(
      fc.subarray(units),
      fc.array(amount, { minLength: units.length, maxLength: units.length }),
    )
    .map(([picked, amounts]) => picked.map((unit, index) => amounts[index] + unit).join(separator));
const iso = fc
  .tuple(some(['Y', 'M', 'W', 'D']), some(['H', 'M', 'S']))
  .map(([date, time]) => `P${date}T${time}`);
const words = fc
  .tuple(
    some([' decades', ' years', 'mon', ' w', ' days', 'h', ' min', ' secs', ' ms'], ' '),
    fc.constantFrom('', '', ' 1:02', ' -01:02:03.5', ' 3 04:05', ' -3 +4:5:6'),
    fc.constantFrom('', ' ago'),
  )
  .map((parts) => parts.join('').trim());

test('an interval that we can read has the months, days and time that the server gives it', async () => {
  const db = await database(`set intervalstyle = iso_8601;
    create function parts(text) returns text language plpgsql as $$
    declare v interval;
    begin
      v = $1::interval;
      return concat_ws(' ', extract(year from v) * 12 + extract(month from v), extract(day from v),
        ((extract(hour from v) * 60 + extract(minute from v)) * 60000000 + extract(microseconds
        from v))::bigint);
    exception when data_exception then return 'refused';
    end $$`);
  const texts = [
    ...fc.sample(fc.oneof(iso, words), { seed: 20261220, numRuns: 6000 }),
    '1-2',
    '-1-11',
  ];

  const answers = await db.lines('select parts(unnest($1::text[]))', [texts]);

  let compared = 0;
  for (const [index, text] of texts.entries()) {
    const ours = parseInterval(text);
    if (!ours || !Number.isInteger(ours.months) || answers[index] === 'refused') continue;
    // Before 15 the server cuts off the months of 0.7 decades, which are 83.99… in floating point.
    if (serverVersion < 150_000 && /\.[17] decades/.test(text)) continue;
    expect(`${ours.months} ${ours.days} ${ours.microseconds}`, text).toBe(answers[index]);
    compared += 1;
  }
  expect(compared).toBeGreaterThan(1000);
});
