/** What the catalog says of a column's type, beneath any domain. */
export interface LiveType {
  /** The `pg_type` name of one element. */
  elementName: string;
  /** That element's type with its modifiers. */
  elementType: string;
  array: boolean;
  /** What stands between the elements of an array. */
  delimiter: string;
  /** For `money`, how the server writes a thousand, which shows the currency's decimal places. */
  thousand: string | null;
  /** For a composite type, its fields. */
  fields?: readonly LiveType[] | undefined;
}
