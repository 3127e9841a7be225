import type { DatamigError, Migration, MigrationResult, RunResult } from 'datamig';
import type { tables } from './counters.js';

export type Steps = Migration<typeof tables>['up'];

/** The result of the first migration, whether the command passed or failed. */
export function resultIn(end: RunResult | DatamigError): MigrationResult | undefined {
  const { migrations } = ('migrations' in end ? end : end.result) as RunResult;
  return migrations[0];
}

export const badKeys = (end: RunResult | DatamigError) =>
  resultIn(end)?.badRows?.rows.map(({ row }) => row);

/** A constraint that refuses any increment of these rows. */
export const refusing = (...ids: number[]) =>
  `alter table counters add constraint refusing check (n = 0 or id not in (${ids}));`;

export const throwsFor =
  (...ids: number[]) =>
  (id: number) => {
    if (ids.includes(id)) throw new Error(`Cannot do ${id}`);
  };
