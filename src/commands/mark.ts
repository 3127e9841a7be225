import { DatamigError } from '../errors/datamig-error.js';
import { openFolder } from '../history/folder.js';
import { refuse } from '../history/history.js';
import { survey } from '../history/survey.js';
import { type TargetOptions, targetFields } from '../history/targets.js';
import { aBoolean, oneOf, someStrings } from '../input/check-fields.js';
import { isUnfinished } from '../ledger/record.js';
import { stillRunning } from '../ledger/refusals.js';
import { pickName } from '../migration/files/find-migrations.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { RunResult } from '../workspace/results.js';
import {
  assertOptions,
  type CommandOptions,
  commandFields,
  runCommand,
  usage,
} from '../workspace/workspace.js';

export interface MarkOptions extends CommandOptions, TargetOptions {
  names?: string[] | undefined;
  /** Every migration, in place of `names`. */
  all?: boolean | undefined;
  as: 'applied' | 'pending';
}

/**
 * Changes the ledger only: to baseline a fresh database, accept an edit, or give up on a half-finished run.
 *
 * @example
 * await mark({ all: true, as: 'applied' });
 */
export async function mark(options: MarkOptions): Promise<RunResult> {
  assertOptions(
    options,
    {
      ...commandFields,
      ...targetFields,
      names: someStrings,
      all: aBoolean,
      as: oneOf('applied', 'pending'),
    },
    ['as'],
  );
  const names = [options.names ?? []].flat();
  if (names.length > 0 === Boolean(options.all))
    throw usage(
      'Give the names of migrations, or --all',
      'For example: datamig mark --all --as applied.',
    );
  const result: Pick<RunResult, 'dryRun' | 'migrations'> = { dryRun: false, migrations: [] };
  return runCommand(options, result, async (workspace) => {
    const { ledger, warn } = workspace;
    const folder = openFolder(workspace);
    refuse(folder.problems);
    const entries = (
      await survey(workspace, folder, {
        ...options,
        name: names.length === 1 ? names[0] : undefined,
      })
    ).byTarget.flat();
    const known = [...new Set(entries.map(({ name }) => name))];
    const picked = new Set(names.map((name) => pickName(name, known)));
    const chosen = entries.filter(({ name, file }) =>
      options.all ? file || options.as === 'pending' : picked.has(name),
    );

    await workspace.database.run(
      { ...housekeeping, timeout: 0, signal: workspace.stop },
      async (transaction) => {
        await ledger.install(transaction);
        for (const { name, target, file, record } of chosen) {
          if (record?.isRunning) throw stillRunning(record);
          const origin = options.as === 'pending' ? undefined : file ? folder.origin(file) : record;
          if (!origin && options.as === 'applied') {
            throw new DatamigError('MISSING_FILE', 'It has neither a file nor a record', {
              hint: 'Restore the file.',
              migration: name,
              target: target.id,
            });
          }
          if (record || origin)
            await ledger.mark(
              transaction,
              { name, target: target.id },
              origin,
              chosen.length <= 1000 || (record !== undefined && isUnfinished(record)),
            );
        }
      },
    );
    for (const { name, target, record } of chosen) {
      result.migrations.push({
        name,
        target: target.id,
        status: options.as,
        durationMs: 0,
        tables: {},
      });
      if (!record?.partial) continue;
      const next =
        options.as === 'pending'
          ? 'the next up will go over them again'
          : 'the rest will not be migrated';
      warn({
        code: 'CHECKPOINT_DROPPED',
        message: `${name} was half finished. The rows that it changed stay changed, and ${next}.`,
      });
    }
  });
}
