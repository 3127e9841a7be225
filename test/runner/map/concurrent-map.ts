import { setTimeout } from 'node:timers/promises';
import { up } from 'datamig';
import { project } from '../../support/project.js';
import { doubled, mapOfItems } from './items.js';

export const five = { concurrency: 5 };

/** A map that notes its calls, and does `during` in each. */
export function noting(during: (item, context) => unknown = () => setTimeout(1), fields = {}) {
  const calls: number[] = [];
  const callback = async (item, context) => {
    calls.push(item.id);
    await during(item, context);
    return doubled(item);
  };
  return { calls, migration: mapOfItems(callback, five, fields) };
}

export const run = (db, migration, options = {}) =>
  up({ ...project(db, { '1_map': migration }).options, ...options });
