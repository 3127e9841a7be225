/** Names a step at the start of a sentence. A migration that is run from code has no name. */
export function stepLabel(step: number, migration: string | undefined): string {
  if (migration === undefined) return `Step ${step}`;
  return `Step ${step} of ${migration}`;
}
