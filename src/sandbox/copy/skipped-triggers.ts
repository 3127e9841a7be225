/** A trigger is skipped by its name, or by `table.name` or `schema.table.name`. */
export function isSkipped(
  skip: string,
  { label }: { label: string },
  { name }: { name: string },
): boolean {
  return skip === name || `.${label}.${name}`.endsWith(`.${skip}`);
}
