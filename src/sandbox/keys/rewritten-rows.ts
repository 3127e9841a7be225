import { copyOf } from '../copy/copy.js';
import { wasTaken } from '../partial/partial-copy.js';
import { inTemp } from '../temp-names.js';
import type { Mirroring } from './mirror-body.js';

// The server checks an updated row's foreign keys even where they stay the same, if the row's own
// transaction wrote the old version. A dry run is one transaction, so it goes by command numbers.
const firstCommand = 'datamig.first_command';
const rewritten = 'datamig.rewritten';
const clock = inTemp('datamig_clock');

/** In the WHEN of an AFTER trigger: whether the migration's transaction had written the old row. */
export const isRewritten = `current_setting('${rewritten}', true) = 'true'`;

/** Notes the number of the command with which one of the migration's transactions begins. */
export const markStart = `with tick as (insert into ${clock} default values returning cmin)
  select set_config('${firstCommand}', cmin::text, true) from tick`;

/**
 * Makes {@link isRewritten} work on these copies. Only before an update does `cmin` still hold the
 * command that wrote the row. So a last BEFORE trigger reads it in its WHEN, and never fires.
 */
export function rewrittenStatements(oids: ReadonlySet<string>, mirroring: Mirroring): string[] {
  if (oids.size === 0) return [];
  const { copies, fillings, names } = mirroring;
  const never = inTemp(names.spare());
  const triggers = [...oids].map((oid) => {
    let isOwn = `old.cmin::text::bigint
      > nullif(current_setting('${firstCommand}', true), '')::bigint`;
    if (fillings.get(oid) === 'partial') isOwn += ` and not ${wasTaken('old')}`;
    return `create trigger "~datamig rewritten" before update on ${copyOf(copies, oid).sql}
      for each row when (set_config('${rewritten}', coalesce(${isOwn}, false)::text, true) is null)
      execute function ${never}()`;
  });
  return [
    `create temp table ${clock} () on commit drop`,
    `create function ${never}() returns trigger language plpgsql as 'begin return new; end'`,
    ...triggers,
  ];
}
