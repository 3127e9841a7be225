import { col, row } from 'datamig';
import { z } from 'zod';

export const User = row({
  id: col.bigint().primaryKey().generated(),
  name: col.text().min(2).max(5),
  age: col.integer().min(0).max(150),
  role: col.text().oneOf(['admin', 'guest']).default('guest'),
  score: col.numeric(5, 2).clamp('0.00', '9.99').nullable(),
  born: col.date().min('1900-01-01').nullable(),
  tags: col.text().max(3).array().nullable(),
  prefs: col
    .jsonb(z.object({ size: z.number().int().min(1), mail: z.email().optional() }))
    .nullable(),
});
