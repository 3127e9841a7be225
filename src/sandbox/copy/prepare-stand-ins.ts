import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { together } from '../../postgres/sql/together.js';
import { NameFinder } from '../code/name-finder.js';
import { useEnumCopies } from '../ddl/enum-copies.js';
import type { SchemaAhead } from '../ddl/schema-ahead.js';
import { keysAmongCopies } from '../keys/keys-among-copies.js';
import { type KeyTrigger, readKeyTriggers } from '../keys/read-keys.js';
import type { PartialCopy } from '../partial/partial-copy.js';
import { findReach } from '../reach/find-reach.js';
import type { Lessons } from '../reach/lessons.js';
import type { CodeReader, Reached, ReachStart } from '../reach/reached.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { chooseTwins } from '../redirect/twins.js';
import type { TempNames } from '../temp-names.js';
import { type Copies, copyOf, nameCopies } from './copy.js';
import type { CopyOptions } from './copy-options.js';
import { type Filling, planCopies } from './plan-copies.js';
import { readSequences, type Sequence } from './read-sequences.js';
import { readViews, type ViewDetails } from './views.js';

/** What one round is to copy. */
export interface CopyRequest {
  /** The tables that are copied with all their rows, or with a sample. `start` must have them. */
  roots: readonly LiveTable[];
  /** Those of the roots that are copied whole even where the others are sampled. */
  whole: readonly LiveTable[];
  start: ReachStart;
  lessons: Lessons;
  names: TempNames;
  options: CopyOptions;
  ahead?: SchemaAhead | undefined;
}

/** Every temp object of a round, with its definition and its name. None is made yet. */
export interface Prepared {
  reached: Reached;
  copies: Copies;
  fillings: ReadonlyMap<string, Filling>;
  /** The OIDs of the copied tables that are not among the roots, without their partitions. */
  undeclared: readonly string[];
  partials: PartialCopy[];
  keys: KeyTrigger[];
  views: ViewDetails[];
  sequences: Sequence[];
  standIns: StandIns;
}

/**
 * Reads all definitions, which must come before any copy is made. Once a copy hides its table, the
 * server writes that table's name with its schema.
 */
export async function prepareStandIns(db: Queryable, request: CopyRequest): Promise<Prepared> {
  const { roots, whole, start, lessons, names, options, ahead } = request;
  const reader = await codeReaderOf(db);
  const reached = await findReach(db, reader, start);
  await ahead?.requireWhole(reader, start, reached);
  const plan = await planCopies(db, roots, reached, lessons, options);
  const { fillings, undeclared } = plan;
  for (const oid of whole.flatMap(({ family }) => family)) {
    if (fillings.has(oid)) fillings.set(oid, 'whole');
  }
  const copies = nameCopies(plan.blueprints, names);
  const known = copiesFilled({ copies, fillings }, 'whole', 'sample', 'partial');
  const wanted = { named: reached.sequences, missed: lessons.oidsOf('sequence') };
  const [allKeys, views, sequences] = await together([
    readKeyTriggers(db, copies),
    readViews(db, reached),
    readSequences(db, copies, known, wanted),
  ]);
  const keys = options.isForTest ? keysAmongCopies(allKeys, copies, options.warn) : allKeys;
  if (options.isForTest) for (const sequence of sequences) sequence.position = undefined;
  const partials = [...plan.uniques].map(([oid, uniques]) => ({
    copy: copyOf(copies, oid),
    view: names.spare(),
    take: names.spare(),
    uniques,
  }));

  const standIns: StandIns = {
    ...reader,
    relations: new Map(),
    routines: new Map(),
    types: ahead?.types ?? new Map(),
    sequenceOf: names.spare(),
  };
  for (const [oid, { name, real }] of copies) {
    const partial = partials.find(({ copy }) => copy.real === real);
    standIns.relations.set(oid, { name, real, partial });
  }
  for (const real of sequences) {
    standIns.relations.set(real.oid, { name: names.claim(real, real.visible), real });
  }
  const visible = new Set(views.filter((view) => view.visible).map(({ oid }) => oid));
  chooseTwins(reached, visible, standIns, names, new Set(ahead?.needs.routines));
  useEnumCopies(copies, standIns);
  return { reached, copies, fillings, undeclared, partials, keys, views, sequences, standIns };
}

/** The copies that start with their rows in one of these ways. */
export function copiesFilled(
  { copies, fillings }: Pick<Prepared, 'copies' | 'fillings'>,
  ...wanted: Filling[]
): Copies {
  return new Map([...copies].filter(([oid]) => wanted.some((way) => way === fillings.get(oid))));
}

export async function codeReaderOf(db: Queryable): Promise<CodeReader> {
  const [path, parser] = await together([pathOf(db), loadParser()]);
  return { parser, finder: new NameFinder(), path };
}

/** The search path, with `pg_temp` only where the path itself names it. */
async function pathOf(db: Queryable): Promise<string[]> {
  const { path, setting } = await selectOne<{ path: string[]; setting: string }>(
    db,
    `select current_schemas(false) as path, current_setting('search_path') as setting`,
  );
  const schemas = path.filter((schema) => !schema.startsWith('pg_temp'));
  return /,\s*"?pg_temp\b/.test(setting) ? [...schemas, 'pg_temp'] : schemas;
}
