import { type Queryable, select } from '../../postgres/sql/query.js';
import type { TableName } from '../../postgres/sql/quote.js';
import type { TempNames } from '../temp-names.js';

/** PostgreSQL keeps these names apart. Tables, views, indexes and sequences are all relations. */
export type NameSpace = 'relation' | 'type' | 'function';

/** An object, under the name that it would have once the schema migrations so far had run. */
export interface OverlayEntry {
  space: NameSpace;
  schema: string;
  name: string;
  /** The name of its stand-in in the temp schema. A real object that has none cannot be changed. */
  temp?: string | undefined;
}

/** No schema has this name. The sandbox's own temp objects are listed under it. */
export const sandboxSchema = '';

type Identity = Omit<OverlayEntry, 'temp'>;

/**
 * The database's names as the schema migrations leave them, while the real ones stay as they are.
 */
export class Overlay {
  /** The search path of the statement at hand, with the schemas that do not exist yet. */
  path: readonly string[];
  /** The search path of the data migrations. */
  readonly homePath: readonly string[];
  readonly schemas: Set<string>;
  readonly #names: TempNames;
  readonly #entries = new Map<string, OverlayEntry>();
  readonly #removed = new Map<string, Identity>();
  readonly #changes: OverlayEntry[] = [];
  readonly #unused = new Set<string>();

  constructor(names: TempNames, path: readonly string[], schemas: readonly string[]) {
    this.#names = names;
    this.path = path;
    this.homePath = path;
    this.schemas = new Set(schemas);
  }

  /** Learns the real objects that have one of these names. No others are ever asked for. */
  async learn(db: Queryable, names: readonly string[]): Promise<void> {
    const found = await select<Identity>(
      db,
      `select space, nspname as schema, name from (
         select 'relation', relname, relnamespace from pg_class
           where relname = any($1::name[]) and relkind <> 'c'
         union select 'type', typname, typnamespace from pg_type
           where typname = any($1::name[])
             and (typrelid = 0 or (select relkind from pg_class where oid = typrelid) = 'c')
         union select 'function', proname, pronamespace from pg_proc
           where proname = any($1::name[])
       ) as object(space, name, namespace)
       join pg_namespace n on n.oid = namespace where nspname !~ '^pg_(toast|temp)'`,
      [names],
    );
    for (const entry of found) this.add(entry);
  }

  get entries(): OverlayEntry[] {
    return [...this.#entries.values()];
  }

  /** What was dropped or renamed, and has no successor under that name. */
  get removed(): Identity[] {
    return [...this.#removed.values()];
  }

  /** What has been added or removed since the last call. What is removed has no stand-in. */
  takeChanges(): OverlayEntry[] {
    return this.#changes.splice(0).filter(({ schema }) => schema !== sandboxSchema);
  }

  find(space: NameSpace, { schema, name }: TableName, path = this.path): OverlayEntry | undefined {
    const schemas = schema === undefined ? ['pg_temp', 'pg_catalog', ...path] : [schema];
    return schemas
      .map((candidate) => this.#entries.get(keyOf({ space, schema: candidate, name })))
      .find((entry) => entry !== undefined);
  }

  /** Where an object that is made under this name would be. */
  identify(space: NameSpace, { schema, name }: TableName): Identity {
    const first = this.path.find((candidate) => this.schemas.has(candidate));
    return { space, schema: schema ?? first ?? 'public', name };
  }

  /** A temp name for a new object: its own, if the data migrations would find it by that. */
  claim(identity: Identity, { keepsName = false } = {}): string {
    if (identity.space === 'function') return this.#names.claimRoutine(identity);
    const rank = (schema: string): number => ['pg_temp', ...this.homePath].indexOf(schema);
    const rival = this.find(identity.space, { name: identity.name }, this.homePath);
    const isHidden = rival !== undefined && rank(rival.schema) < rank(identity.schema);
    const temp = this.#names.claim(
      identity,
      keepsName || (rank(identity.schema) >= 0 && !isHidden),
    );
    this.#unused.add(temp);
    return temp;
  }

  /** Gives back the names that were claimed for a statement which then failed or was skipped. */
  releaseUnused(): void {
    for (const temp of this.#unused) this.#names.release(temp);
    this.#unused.clear();
  }

  add(entry: OverlayEntry): void {
    this.#entries.set(keyOf(entry), entry);
    this.#removed.delete(keyOf(entry));
    this.#changes.push(entry);
    if (entry.temp !== undefined) this.#unused.delete(entry.temp);
  }

  remove(entry: OverlayEntry): void {
    this.#entries.delete(keyOf(entry));
    this.#removed.set(keyOf(entry), entry);
    this.#changes.push({ ...entry, temp: undefined });
    if (entry.temp !== undefined && entry.space !== 'function') this.#names.release(entry.temp);
  }

  /**
   * Follows what a statement has made or dropped on its way, such as the index of a constraint or
   * the sequence of a serial column. What it made belongs to `schema`.
   */
  async sync(db: Queryable, schema = sandboxSchema): Promise<void> {
    const present = await tempObjects(db);
    const presentKeys = new Set(present.map(({ space, name }) => `${space} ${name}`));
    for (const entry of this.entries) {
      if (entry.temp === undefined) continue;
      if (!presentKeys.delete(`${entry.space} ${entry.temp}`)) this.remove(entry);
    }
    for (const { space, name: temp } of present) {
      if (space !== 'relation' || !presentKeys.has(`${space} ${temp}`)) continue;
      const name = temp.startsWith(`${schema}.`) ? temp.slice(schema.length + 1) : temp;
      this.add({ space, schema, name, temp });
    }
  }
}

export function tempObjects(db: Queryable): Promise<{ space: NameSpace; name: string }[]> {
  // Going by pg_depend spares a scan of pg_proc and pg_type. It does not list indexes.
  return select(
    db,
    `with member as (
       select classid, objid from pg_depend
       where refclassid = 'pg_namespace'::regclass and refobjid = pg_my_temp_schema()
     )
     select case relkind when 'c' then 'type' else 'relation' end as space, relname as name
       from pg_class where relnamespace = pg_my_temp_schema()
     union select 'type', typname from member, pg_type
       where classid = 'pg_type'::regclass and oid = objid and typrelid = 0
     union select 'function', proname from member, pg_proc
       where classid = 'pg_proc'::regclass and oid = objid`,
  );
}

function keyOf({ space, schema, name }: Identity): string {
  return JSON.stringify([space, schema, name]);
}
