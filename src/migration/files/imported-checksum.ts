// An imported migration has no file to read, and a bundler rewrites its code. So its checksum has
// three parts: its tables, the outline of its steps, and its code. No build changes the first two.
// They are part of the ledger's format, and must stay as they are.
import { createHash } from 'node:crypto';
import { buildSteps } from '../build-steps.js';
import type { Migration } from '../define-migration.js';
import type { Step } from '../steps.js';
import { unknownOutline } from './differ-by-edit.js';

export function importedChecksum(migration: Migration): string {
  const steps = stepsOf(migration);
  const outline = steps ? hash(steps.map(outlineOf)) : unknownOutline;
  return [hash(tablesOf(migration)), outline, hash(codeOf(migration, steps))].join('-');
}

function stepsOf({ tables, params, up }: Migration): Step[] | undefined {
  // The values of parameters may decide which steps there are.
  if (params) return undefined;
  try {
    return buildSteps('up', tables, up, {});
  } catch {
    // The fault is reported if the migration comes to run. An applied one must hold nothing up.
    return undefined;
  }
}

function tablesOf({ tables, transaction = 'single' }: Migration): unknown {
  const described = Object.entries(tables).map(([tableKey, { name, schema }]) => {
    const columns = Object.keys(schema.columns).sort();
    return JSON.stringify([tableKey, name.schema, name.name, columns]);
  });
  return [transaction, described.sort()];
}

/** Values are left out, since one such as `new Date()` is another in each process. */
function outlineOf(step: Step): unknown {
  if (step.kind === 'once') return [step.kind];
  return [step.kind, step.table];
}

/** The text of `up` lacks a callback that it only names, so those are added. */
function codeOf({ up, down, verify }: Migration, steps: readonly Step[] = []): string[] {
  const callbacks = steps.flatMap((step) => ('callback' in step ? [step.callback] : []));
  return [up, down, verify, ...callbacks].map(String);
}

function hash(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 20);
}
