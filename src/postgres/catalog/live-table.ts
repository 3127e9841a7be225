export interface LiveColumn {
  name: string;
  number: number;
  /** As the table declares it, such as `character varying(20)` or a domain. */
  type: string;
  /**
   * The type without its domain and its modifiers. A cast to this type never cuts or rounds a
   * value, so the assignment to the column can refuse one that does not fit.
   */
  plainType: string;
  /** The `pg_type` name of one element beneath any domain, or `enum`. */
  elementName: string;
  /** That element's type with its modifiers. */
  elementType: string;
  /** The OIDs of its type and of each type beneath it. */
  typeOids: string[];
  array: boolean;
  /** What stands between the elements of an array of its type. */
  delimiter: string;
  /** For `money`, how the server writes a thousand. */
  thousand: string | null;
  /** For a composite type, the OID of the relation that lists its fields. */
  fieldsOid: string | null;
  fields?: LiveColumn[] | undefined;
  /** The schema of its type's own operators, where the search path does not find them. */
  hiddenOperators: string | null;
  labels: string[] | null;
  /** Whether the column or its domain forbids NULL. */
  notNull: boolean;
  declaredNotNull: boolean;
  defaultSql: string | null;
  /** Whether leaving it out of an insert can give anything but NULL. */
  hasDefault: boolean;
  identity: '' | 'a' | 'd';
  /** `s` or `v` for `GENERATED ALWAYS AS (…)`. */
  computed: '' | 's' | 'v';
  collation: string | null;
  comment: string | null;
}

export interface LiveTable {
  oid: string;
  schema: string;
  name: string;
  /** Its `relkind`. */
  kind: string;
  /** Whether the search path finds it by its bare name. */
  visible: boolean;
  /** Itself, its partitions and the tables that inherit from it. */
  family: string[];
  /** Whether this role may select all of its columns. */
  readable: boolean;
  /**
   * Whether this role can update or delete its rows. A role that cannot has no write to lose to
   * another session, so its reads need no lock.
   */
  writable: boolean;
  /** The columns of each unique index that covers all rows, the primary key first. */
  uniqueKeys: { columns: string[]; primary: boolean }[];
  /**
   * The columns of each unique index that has another idea of equality than its columns have,
   * through a collation or an operator class. Such an index cannot serve as a scan key.
   */
  unlikeKeys: string[][];
  /**
   * The columns in which the catalog rules out NULL. NOT NULL alone does not: a child table may
   * lack the constraint, and a NOT VALID one says nothing of older rows.
   */
  provenNotNull: string[];
  /** Whether it or a child has a trigger other than those of foreign keys. */
  hasTriggers: boolean;
  /** The OIDs of the tables whose foreign keys change rows when its own rows change. */
  cascadesTo: string[];
  /**
   * Whether a trigger, a rule or a policy may skip or change a row that an update or a delete has
   * matched.
   */
  mayAlterWrites: boolean;
  /** Whether the database's encoding has characters that change on the way to UTF-8 and back. */
  hasLossyEncoding: boolean;
  /** Columns that an `UPDATE OF` trigger watches. */
  watched: string[];
  columns: LiveColumn[];
}
