/** Stands for the outline of steps that could not be built. */
export const unknownOutline = '';

/** Whether the checksums of two imported migrations differ in a way that only an edit can explain. */
export function differByEdit(first: string, second: string): boolean {
  const [firstTables, firstOutline] = first.split('-');
  const [secondTables, secondOutline] = second.split('-');
  if (firstTables !== secondTables) return true;
  if (firstOutline === unknownOutline || secondOutline === unknownOutline) return false;
  return firstOutline !== secondOutline;
}
