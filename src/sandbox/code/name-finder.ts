import { type Queryable, select } from '../../postgres/sql/query.js';
import type { TableName } from '../../postgres/sql/quote.js';
import type { Code } from './code.js';

/** A real table, view or sequence. */
export interface FoundRelation {
  oid: string;
  schema: string;
  name: string;
  kind: string;
}

/** A real function or procedure. */
export interface FoundRoutine {
  oid: string;
  schema: string;
  name: string;
  argumentTypes: string;
  /** Whether it is part of the server, or is compiled code. */
  native: boolean;
  volatile: boolean;
}

interface Holdings {
  relation: FoundRelation | null;
  routines: FoundRoutine[];
}

const holdingsByName = `
  select wanted.schema, wanted.name,
    (select json_build_object('oid', oid, 'schema', nspname, 'name', relname, 'kind', relkind)
     from pg_class where relname = wanted.name and relnamespace = n.namespace
       and relkind in ('r', 'p', 'f', 'v', 'm', 'S')) as relation,
    array(
      select json_build_object('oid', oid, 'schema', nspname, 'name', proname,
        'argumentTypes', proargtypes::text, 'volatile', provolatile = 'v',
        'native', nspname = 'pg_catalog'
          or (select lanname in ('c', 'internal') from pg_language where oid = prolang))
      from pg_proc where proname = wanted.name and pronamespace = n.namespace) as routines
  from unnest($1::name[], $2::name[]) as wanted(schema, name),
    (select oid as namespace, nspname from pg_namespace) as n
  where nspname = wanted.schema`;

/** Finds what the names in some code mean among the real objects, whatever copies hide them. */
export class NameFinder {
  readonly #known = new Map<string, Holdings>();

  /** Looks up, with one query, all names in this code. Only those can be found afterwards. */
  async load(db: Queryable, codes: readonly Code[]): Promise<void> {
    const wanted = new Map<string, Required<TableName>>();
    for (const { tables, calls, sequences, path } of codes) {
      const names = [...tables, ...calls, ...sequences.flatMap(({ named }) => named ?? [])];
      for (const place of names.flatMap((name) => placesOf(name, path))) {
        if (!this.#known.has(placeKey(place))) wanted.set(placeKey(place), place);
      }
    }
    if (wanted.size === 0) return;
    const places = [...wanted.values()];
    const found = await select<Holdings & TableName>(db, holdingsByName, [
      places.map(({ schema }) => schema),
      places.map(({ name }) => name),
    ]);
    for (const key of wanted.keys()) this.#known.set(key, { relation: null, routines: [] });
    for (const holdings of found) this.#known.set(placeKey(holdings), holdings);
  }

  /** Gives a name the meaning that a pending schema migration would give it. */
  assume(place: TableName, holdings: Partial<Holdings>): void {
    const known = this.#known.get(placeKey(place)) ?? { relation: null, routines: [] };
    this.#known.set(placeKey(place), { ...known, ...holdings });
  }

  relation(name: TableName, { path }: Code): FoundRelation | undefined {
    return this.#holdings(name, path).flatMap(({ relation }) => relation ?? [])[0];
  }

  /** All that a call may mean. A function hides any with the same arguments later on the path. */
  routines(name: TableName, { path }: Code): FoundRoutine[] {
    const all = this.#holdings(name, path).flatMap(({ routines }) => routines);
    return all.filter(
      (routine) =>
        routine === all.find(({ argumentTypes }) => argumentTypes === routine.argumentTypes),
    );
  }

  #holdings(name: TableName, path: readonly string[]): Holdings[] {
    return placesOf(name, path).flatMap((place) => this.#known.get(placeKey(place)) ?? []);
  }
}

function placesOf({ schema, name }: TableName, path: readonly string[]): Required<TableName>[] {
  if (schema === 'pg_temp') return [];
  if (schema !== undefined) return [{ schema, name }];
  // The server looks in its own schema first, unless the path gives that another place.
  const schemas = path.includes('pg_catalog') ? path : ['pg_catalog', ...path];
  return schemas.flatMap((each) => placesOf({ schema: each, name }, path));
}

export function placeKey({ schema, name }: TableName): string {
  return JSON.stringify([schema, name]);
}
