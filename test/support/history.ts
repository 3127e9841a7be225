import { status } from 'datamig';
import { incrementSource } from './counters.js';

export const states = async (options: object) =>
  (await status(options)).migrations.map((state) => `${state.name} ${state.status}`);
export const names = ({ migrations }: { migrations: { name: string }[] }) =>
  migrations.map(({ name }) => name);
export const source = (note: string) => `${incrementSource()}// ${note}\n`;
export const failAt = (target: number, times = 1) => {
  let left = times;
  return (id: number) => id === target && left-- > 0 && Promise.reject(new Error('broken'));
};
