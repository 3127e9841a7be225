import type { Warning } from '../../errors/warning.js';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { callsOf, partsOf, wordOf } from '../../postgres/sql/routine-body.js';
import { loadParser, nameOf, type SqlParser } from '../../postgres/sql/sql-parser.js';
import { firstUserOid } from '../../tables/counts/read-activity.js';

/** The command tags of the statements that make a sandbox. */
const sandboxTags = [
  ...['TABLE', 'SEQUENCE', 'VIEW'].flatMap((kind) => [`CREATE ${kind}`, `ALTER ${kind}`]),
  ...['TABLE AS', 'INDEX', 'FUNCTION', 'TRIGGER', 'RULE', 'CAST'].map((kind) => `CREATE ${kind}`),
  'GRANT',
];

/** A statement that starts with one of these names functions without calling them. */
const definesOnly = new Set(['create', 'alter', 'drop', 'grant', 'revoke', 'comment']);

interface RoutineSource {
  oid: string;
  name: string;
  language: string;
  source: string;
}

interface EventTrigger extends RoutineSource {
  trigger: string;
}

/** A real table or sequence that this transaction has locked in order to change it. */
interface Touched {
  label: string;
  name: string;
  isSequence: boolean;
}

const codeColumns = `p.oid, proname as name,
  coalesce(pg_get_function_sqlbody(p.oid), prosrc) as source,
  (select lanname from pg_language where oid = prolang) as language`;

/**
 * Making temp tables fires the database's event triggers. This runs `open`, and warns of what they
 * were seen to change, and of code whose effects cannot be seen. Those that hosting platforms
 * install mostly send a NOTIFY or wait for another command, and so get no warning.
 */
export async function watchingEventTriggers<T>(
  db: Queryable,
  warn: (warning: Warning) => void,
  open: () => Promise<T>,
): Promise<T> {
  const triggers = await readEventTriggers(db);
  if (triggers.length === 0) return open();
  const parser = await loadParser();
  for (const trigger of triggers) {
    const opaque = await findOpaqueCode(db, parser, trigger);
    if (!opaque) continue;
    const message =
      `Making the copies fires event trigger ${trigger.trigger}, which can call ` +
      `${opaque.name}(). What that does outside the database is not rolled back.`;
    warn({ code: 'EVENT_TRIGGER', message });
  }
  const before = new Set((await readTouched(db)).map(({ label }) => label));
  const opened = await open();
  const touched = (await readTouched(db)).filter(({ label }) => !before.has(label));
  if (touched.length > 0) warn(describeEffects(parser, triggers, touched));
  return opened;
}

function readEventTriggers(db: Queryable): Promise<EventTrigger[]> {
  return select(
    db,
    `select evtname as trigger, ${codeColumns}
     from pg_event_trigger, lateral (select * from pg_proc where oid = evtfoid ${plannerFence}) p
     where evtevent like 'ddl%' and (evttags is null or evttags && $1::text[])
       and evtenabled in ('A', case current_setting('session_replication_role')
         when 'replica' then 'R'::"char" else 'O' end)
     order by evtname`,
    [sandboxTags],
  );
}

/**
 * Finds a volatile function that the trigger can reach and that is not in SQL or PL/pgSQL, such as
 * dblink's. A trigger that is itself compiled is part of an extension, and is only watched.
 */
async function findOpaqueCode(
  db: Queryable,
  parser: SqlParser,
  trigger: EventTrigger,
): Promise<RoutineSource | undefined> {
  if (trigger.language === 'c') return undefined;
  // A map's iterator also reaches what is added on the way.
  const reached = new Map<string, RoutineSource>([[trigger.oid, trigger]]);
  for (const code of reached.values()) {
    if (code.language !== 'sql' && code.language !== 'plpgsql') return code;
    const calls = partsOf(parser, code.source)
      .filter(({ tokens }) => !definesOnly.has(wordOf(tokens[0])))
      .flatMap(({ tokens }) => callsOf(tokens));
    const called = await select<RoutineSource>(
      db,
      `select ${codeColumns} from pg_proc p
       where proname = any($1::name[]) and provolatile = 'v' and oid >= ${firstUserOid}`,
      [calls.map(({ name }) => name)],
    );
    for (const found of called) reached.set(found.oid, found);
  }
  return undefined;
}

/** A role without SELECT reads a sequence's position by a function that locks as nextval does. */
const wasReadForItsCopy = `case when relkind = 'S' and relpersistence <> 't' then
    not has_sequence_privilege(c.oid, 'select') and has_sequence_privilege(c.oid, 'usage')
    and exists (
      select from pg_class copy where copy.relnamespace = pg_my_temp_schema() and copy.relname in (
        c.relname,
        (select nspname from pg_namespace where oid = c.relnamespace) || '.' || c.relname))
  else false end`;

/**
 * An extension's sequence that no column draws on is left out. It is a counter of the extension's
 * own, such as the one by which pg_graphql knows that its cache is old.
 */
function readTouched(db: Queryable): Promise<Touched[]> {
  return select(
    db,
    `select distinct (pg_identify_object('pg_class'::regclass, c.oid, 0)).identity as label,
       relname as name, relkind = 'S' as "isSequence"
     from pg_locks, lateral (select * from pg_class where oid = relation ${plannerFence}) c
     where pid = pg_backend_pid() and relation >= ${firstUserOid}
       and mode not in ('AccessShareLock', 'SIReadLock')
       and relpersistence <> 't' and relkind in ('r', 'p', 'f', 'm', 'S')
       and not ${wasReadForItsCopy}
       and not (
         relkind = 'S'
         and array['e'] = array(
           select deptype::text from pg_depend
           where classid = 'pg_class'::regclass and objid = c.oid and deptype <> 'n')
         and (select count(*) from pg_depend
              where refclassid = 'pg_class'::regclass and refobjid = c.oid
                and classid = 'pg_attrdef'::regclass) = 0)
     order by label`,
  );
}

function describeEffects(
  parser: SqlParser,
  triggers: readonly EventTrigger[],
  touched: readonly Touched[],
): Warning {
  // The locks do not say which trigger took them, but its source usually does.
  let suspects = triggers.filter(({ source }) => {
    const words = (parser.tokens(source) ?? []).map((token) => nameOf(token) ?? token.text);
    return touched.some(({ name }) => words.some((word) => word.includes(name)));
  });
  if (suspects.length === 0) suspects = [...triggers];
  const effects = touched.map(({ label, isSequence }) => {
    if (isSequence) return `Sequence ${label} has moved on, which no rollback undoes.`;
    return `Its writes to ${label} are rolled back, and hold their locks until then.`;
  });
  const names = suspects.map(({ trigger }) => trigger).join(' or ');
  const message = [`Making the copies fired event trigger ${names}.`, ...effects].join(' ');
  return { code: 'EVENT_TRIGGER', message };
}
