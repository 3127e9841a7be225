import { hasSensitiveColumn, type Plan } from '../../migration/plan.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import type { ServerError } from '../../postgres/connection/server-error.js';
import type { TableName } from '../../postgres/sql/quote.js';
import { messageWithoutValues } from '../../secrets/server-message.js';
import type { LiveTables } from '../../tables/drift.js';
import type { Code } from '../code/code.js';
import { placeKey } from '../code/name-finder.js';
import type { Copies } from '../copy/copy.js';
import type { Filling } from '../copy/plan-copies.js';
import { findReach } from '../reach/find-reach.js';
import { type CodeReader, type Reached, type ReachStart, tablesOf } from '../reach/reached.js';
import { allWrites } from '../reach/read-outlets.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { inTemp, type TempNames } from '../temp-names.js';
import { addMissing } from './add-missing.js';
import type { AheadOptions } from './ahead-options.js';
import { FileApplier } from './apply-files.js';
import type { PendingFile } from './files/pending-files.js';
import { type OverlayEntry, sandboxSchema, tempObjects } from './overlay.js';
import { publish } from './redirect.js';
import { deferringStatements, Stretches } from './safety/stretches.js';
import type { CopiedEntry, EarlyWorkbench } from './statements/workbench.js';

/** What the files need of a sandbox. */
interface AheadNeeds {
  /** The real tables that they change. Each needs a plain copy. */
  tables: readonly LiveTable[];
  /** Those of them which the data migrations may come to write by a new name or a new key. */
  written: readonly LiveTable[];
  /** The OIDs of the real functions that they replace or drop, or whose enums they change. */
  routines: readonly string[];
  codes: readonly Code[];
  /** Those of the codes that run as the files are applied. */
  queries: readonly Code[];
  enumStatements: readonly string[];
}

/** The temp objects that there are before the files are applied. */
interface MadeObjects {
  copies: Copies;
  fillings: ReadonlyMap<string, Filling>;
  reached: Reached;
  standIns: StandIns;
}

interface AheadParts {
  reading: EarlyWorkbench;
  needs: AheadNeeds;
  files: readonly PendingFile[];
  reals: ReadonlyMap<Plan, LiveTables>;
  names: TempNames;
  options: AheadOptions;
}

/** Brings the stand-ins of a sandbox to the schema that the database is yet to get. */
export class SchemaAhead {
  readonly needs: AheadNeeds;
  readonly #parts: AheadParts;

  constructor(parts: AheadParts) {
    this.needs = parts.needs;
    this.#parts = parts;
  }

  /** Whether the definition of this real table may change. */
  changes(oid: string): boolean {
    return this.needs.tables.some(({ family }) => family.includes(oid));
  }

  /** Adds what the files lead to. */
  widen(start: ReachStart): ReachStart {
    const { tables, written, routines, codes } = this.needs;
    const writes = new Map(start.writes);
    for (const { oid } of tables) writes.set(oid, writes.get(oid) ?? []);
    for (const { oid } of written) writes.set(oid, allWrites);
    const declared = new Set([...start.declared, ...tables.map(({ oid }) => oid)]);
    return { ...start, writes, declared, codes, routines: [...start.routines, ...routines] };
  }

  /** A partial copy cannot take rows in yet while the files are applied. */
  async requireWhole(reader: CodeReader, start: ReachStart, reached: Reached): Promise<void> {
    const own = {
      ...start,
      writes: new Map(),
      statements: [],
      routines: [],
      codes: this.needs.queries,
    };
    for (const { oid, writes } of tablesOf(await findReach(this.#parts.reading.db, reader, own))) {
      if (writes.has('update') || writes.has('delete')) reached.neededWhole.add(oid);
    }
  }

  /** The copies of enums, by their real names. */
  get types(): Map<string, string> {
    return new Map(this.#standIns('type').map((type) => [placeKey(type), type.temp]));
  }

  /** The stand-ins of all relations, old and new. */
  get relations(): CopiedEntry[] {
    return this.#standIns('relation');
  }

  /** What a data migration finds under a table's name. */
  locate(name: TableName): OverlayEntry | undefined {
    const { overlay } = this.#parts.reading;
    return overlay.find('relation', name, overlay.homePath);
  }

  /** Applies the files to the finished copies, and then adds what is still missing. */
  async apply(finished: MadeObjects): Promise<void> {
    const { reading, files, reals, options } = this.#parts;
    const { standIns } = finished;
    const { rows, warn } = options;
    await this.#learnStandIns(finished);
    const stretches = new Stretches(reading.db);
    const bench = { ...reading, standIns, stretches, rows, madeFunctions: [] };
    const applier = new FileApplier(bench, { warn, describe: this.#describe });
    await applier.apply(files);
    if (options.addMissing) await addMissing(bench, applier, reals, warn);
    publish(reading.overlay, standIns);
  }

  /** Call it when all other temp objects are made. */
  async finish(): Promise<void> {
    const { db } = this.#parts.reading;
    await db.script(await deferringStatements(db));
    await this.#hideRemoved();
  }

  /** A bare name that is gone would find the real table again. A type in its way stops that. */
  async #hideRemoved(): Promise<void> {
    const { db, overlay } = this.#parts.reading;
    const taken = (await tempObjects(db)).map(({ name }) => name);
    const names = overlay.removed
      .filter(({ space, schema }) => space === 'relation' && overlay.homePath.includes(schema))
      .map(({ name }) => name)
      .filter((name) => !taken.includes(name) && !this.locate({ name }));
    await db.script([...new Set(names)].map((name) => `create type ${inTemp(name)} as ()`));
  }

  async #learnStandIns({ copies, fillings, reached, standIns }: MadeObjects): Promise<void> {
    const { reading, names } = this.#parts;
    const { db, overlay } = reading;
    // DDL would break a copy that lacks its rows, so for DDL that table has none.
    const rowless = [...copies]
      .filter(([oid]) => fillings.get(oid) === 'partial' || fillings.get(oid) === 'empty')
      .map(([, { name }]) => name);
    for (const { space, name: temp } of await tempObjects(db)) {
      const real = space === 'relation' ? names.realOf(temp) : undefined;
      if (real && !rowless.includes(temp)) overlay.add({ space, ...real, temp });
    }
    for (const { oid, schema, name } of reached.routines.values()) {
      const temp = standIns.routines.get(oid);
      if (temp !== undefined) overlay.add({ space: 'function', schema, name, temp });
    }
    for (const { real, name } of copies.values()) {
      if (this.changes(real.oid)) standIns.types.set(placeKey(real), name);
    }
    await overlay.sync(db);
    overlay.takeChanges();
  }

  #standIns(space: OverlayEntry['space']): CopiedEntry[] {
    return this.#parts.reading.overlay.entries.flatMap(({ temp, ...entry }) => {
      const isWanted = entry.space === space && entry.schema !== sandboxSchema;
      return isWanted && temp !== undefined ? { ...entry, temp } : [];
    });
  }

  readonly #describe = (error: ServerError): string => {
    const { reals, names, options } = this.#parts;
    const sensitive = [...reals.keys()].some(hasSensitiveColumn);
    if (options.showValues && !sensitive) return names.translate(error.message);
    return names.translate(messageWithoutValues(error, sensitive));
  };
}
