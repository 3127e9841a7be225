import { type DatamigEvent, status } from 'datamig';
import { gateAt, incrementSource } from './counters.js';

export const perBatch = { transaction: 'per-batch', batchSize: 5 } as const;
export const gated = (fields = "transaction: 'per-batch',") =>
  incrementSource(`${fields} batchSize: 5, lockTimeout: 0`, gateAt(12));
export const stateOf = async (options: object) => (await status(options)).migrations[0];
export const recorder = (type: 'retry' | 'wait' | 'log') => {
  const seen: string[] = [];
  const onEvent = (event: DatamigEvent) =>
    event.type === type && seen.push('message' in event ? event.message : event.reason);
  return { seen, onEvent };
};
export const firstTime = (id: number, act: () => unknown) => {
  let done = false;
  return async (current: number) => {
    if (current !== id || done) return;
    done = true;
    await act();
  };
};
