/**
 * What a dry run makes of some columns of a catalog. Either they can decide whether a write
 * succeeds, and `shownBy` has the names of the tests for that, or `idle` says why they cannot.
 */
export type Verdict = { columns: string } & ({ shownBy: string[] } | { idle: string });

const shown = (columns: string, ...shownBy: string[]): Verdict => ({ columns, shownBy });
const idle = (columns: string, reason: string): Verdict => ({ columns, idle: reason });
const links = (columns: string) => idle(columns, 'It identifies the row, or what it belongs to.');
const derived = (columns: string) => idle(columns, 'It follows from other columns or catalogs.');

/** Every column that these catalogs have in PostgreSQL 14 to 18. */
export const verdicts: Record<string, Verdict[]> = {
  pg_class: [
    links('oid relisshared'),
    derived('reltoastrelid relhasindex relnatts relchecks relhasrules relhastriggers'),
    idle('relfilenode reltablespace relrewrite', 'It says where the rows are kept.'),
    idle('relpages reltuples relallvisible relallfrozen', 'It is an estimate for the planner.'),
    idle('relfrozenxid relminmxid', 'It is for vacuum.'),
    shown('relname relnamespace', 'tables of one name in two schemas'),
    shown('reltype', "an index and a trigger pass rows to a function of the table's type"),
    shown('reloftype', 'a typed, unlogged table'),
    shown('relowner', 'policies that do not bind the owner are not named'),
    shown('relacl', 'a table that the role may not update'),
    shown('relam', 'a table access method is named'),
    shown('relpersistence', 'an unlogged table is not published'),
    shown('relkind', "a view's INSTEAD OF trigger", "a foreign table's constraints are taken"),
    shown('relhassubclass', 'inherited rows are reached, and ONLY leaves them out'),
    shown('relrowsecurity relforcerowsecurity', 'an owner under FORCE'),
    shown('relispopulated', 'a materialized view has no data'),
    shown('relreplident', 'a full replica identity covers any row filter'),
    shown('relispartition relpartbound', 'a row has no partition', 'a partition is declared alone'),
    shown('reloptions', "a view's check option"),
  ],
  pg_attribute: [
    links('attrelid attname attnum'),
    derived('attlen attndims attbyval attalign attcacheoff attislocal attinhcount'),
    idle('attstattarget attoptions', 'It is for the planner.'),
    shown('atttypid atttypmod', 'a length limit'),
    shown('attstorage', 'plain storage leaves no room', 'external storage leaves a value too long'),
    shown('attcompression', 'a compressed value fits its index'),
    shown('attnotnull', 'an inheriting table lacks a NOT NULL of its parent'),
    shown('atthasdef', 'defaults fill what a check then reads'),
    shown('atthasmissing attmissingval', 'old rows have the default of a column that came later'),
    shown('attidentity', 'an identity refuses a given value'),
    shown('attgenerated', 'a generated column breaks a check', 'a virtual column is filtered on'),
    shown('attisdropped', 'a dropped column leaves a gap'),
    shown('attcollation', 'a case-blind collation collides'),
    shown('attacl', 'a column that the role may not update'),
    shown('attfdwoptions', 'what is not reproduced is named'),
  ],
  pg_attrdef: [links('oid adrelid adnum'), shown('adbin', 'defaults fill what a check then reads')],
  pg_type: [
    links('oid typname typowner typrelid typarray'),
    idle(
      `typlen typbyval typtype typcategory typispreferred typisdefined typdelim typsubscript typelem
       typinput typoutput typreceive typsend typmodin typmodout typanalyze typalign typstorage`,
      'A copy has the very types of its table.',
    ),
    shown('typbasetype typtypmod typndims typcollation', 'a domain refuses a value'),
    shown('typnotnull typdefault typdefaultbin', "a domain's default meets its NOT NULL"),
    shown('typacl typnamespace', 'a type that the role may not use is named'),
  ],
  pg_index: [
    links('indexrelid indrelid'),
    idle('indisclustered indcheckxmin indoption', 'It bears on how rows are read.'),
    shown('indisunique indisprimary indkey', 'a unique constraint, by its name'),
    shown('indnatts indnkeyatts', 'an included column is no part of what is unique'),
    shown('indnullsnotdistinct', 'NULLS NOT DISTINCT'),
    shown('indisexclusion', 'an exclusion constraint'),
    shown('indimmediate', 'a deferred constraint is broken at the end'),
    shown('indisvalid', 'an invalid unique index refuses duplicates'),
    shown('indisready indislive', 'an invalid index that is not ready refuses nothing'),
    shown('indisreplident', 'an index is the replica identity'),
    shown('indcollation indclass', 'an operator class decides what is a duplicate'),
    shown('indexprs', 'an expression index collides', 'a plain expression index fails'),
    shown('indpred', 'a partial index guards its own'),
  ],
  pg_constraint: [
    links('oid connamespace conrelid conindid'),
    derived('conislocal coninhcount'),
    shown('conname', 'ON CONFLICT by constraint name'),
    shown(
      'contype conkey conbin',
      'one partition has a check of its own',
      'a check reads tableoid',
    ),
    shown('condeferrable condeferred', 'a deferred constraint is mended before the one commit'),
    shown('conenforced', 'a check that is not enforced', 'a foreign key that is not enforced'),
    shown(
      'convalidated',
      'a NOT VALID check lets old rows be',
      'a NOT VALID key lets its orphans be updated',
      'NOT NULL NOT VALID lets its NULLs be filled',
    ),
    shown('contypid', 'a NOT VALID check of a domain lets old values be'),
    shown('conparentid', 'a partitioned parent is held'),
    shown('confrelid confkey', 'a new row lacks its undeclared parent'),
    shown('confupdtype confdeltype', 'an update cascades', 'SET NULL meets NOT NULL'),
    shown('confdelsetcols', 'SET NULL of some columns'),
    shown('confmatchtype', 'MATCH FULL'),
    shown('connoinherit', 'a NO INHERIT check spares', 'NOT NULL NO INHERIT spares'),
    shown('conperiod', 'WITHOUT OVERLAPS', 'a temporal foreign key'),
    shown('conpfeqop conppeqop conffeqop', "a key is compared by its extension's operator"),
    shown('conexclop', 'an exclusion constraint'),
  ],
  pg_trigger: [
    links('oid tgrelid tgconstrrelid tgconstrindid'),
    shown('tgname tgfoid tgtype', 'a trigger refuses a row', 'a trigger drops a row'),
    shown('tgparentid', 'a trigger is off in one partition'),
    shown('tgenabled', 'a disabled trigger stays off', 'a REPLICA trigger fires for a replica'),
    shown('tgisinternal', "a foreign key's triggers are off at one end"),
    shown('tgconstraint tgdeferrable tginitdeferred', 'a deferred constraint trigger'),
    shown('tgnargs tgargs tgattr tgqual', 'a trigger has a column list, a condition and arguments'),
    shown('tgoldtable tgnewtable', 'a trigger reads its transition tables'),
  ],
  pg_rewrite: [
    links('oid rulename ev_class'),
    shown('ev_type is_instead ev_qual ev_action', 'a rule drops the writes that it picks'),
    shown('ev_enabled', 'a disabled rule stays off', 'an ALWAYS rule holds for a replica'),
  ],
  pg_policy: [
    links('oid polname polrelid'),
    shown('polcmd polpermissive polroles polqual polwithcheck', 'policies that bind %s are named'),
  ],
  pg_publication: [
    links('oid pubname pubowner'),
    idle('pubinsert pubtruncate', 'These writes need no replica identity.'),
    shown('puballtables pubupdate pubdelete', 'refuses only the writes that it publishes'),
    shown('pubviaroot', "partitions are published by their root's row filter"),
    shown('pubgencols', 'a generated replica identity is not published'),
  ],
  pg_publication_rel: [
    links('oid prpubid'),
    shown('prrelid', 'no replica identity refuses even an update of no rows'),
    shown('prqual', 'a row filter is outside the replica identity'),
    shown('prattrs', 'a column list lacks the replica identity'),
  ],
  pg_publication_namespace: [links('oid pnpubid'), shown('pnnspid', 'a schema is published')],
  pg_partitioned_table: [
    links('partrelid'),
    shown('partstrat partnatts partattrs', 'a row moves between partitions'),
    shown('partdefid', 'a default partition catches a row'),
    shown('partclass partcollation partexprs', 'a list partition key has a collation'),
  ],
  pg_inherits: [
    shown('inhrelid inhparent inhseqno', "an inheriting table's check"),
    shown('inhdetachpending', 'a partition that is being detached takes no rows'),
  ],
  pg_sequence: [
    links('seqrelid'),
    idle('seqcache', 'It only leaves gaps between the values of different sessions.'),
    shown('seqstart seqincrement', 'an identity goes on, with its increment'),
    shown('seqtypid seqmax seqmin seqcycle', 'a sequence runs out'),
  ],
  pg_foreign_table: [
    links('ftrelid'),
    shown('ftserver ftoptions', 'what is not reproduced is named'),
  ],
};
