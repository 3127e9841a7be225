/**
 * Works on the items in their order, `width` at a time. After an error it starts no more, and
 * throws that error once the work under way has ended.
 */
export async function sideBySide<Item>(
  items: readonly Item[],
  width: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const errors: unknown[] = [];
  const queue = items.values();
  const takeTurns = async (): Promise<void> => {
    for (const item of queue) {
      if (errors.length > 0) return;
      await work(item).catch((error: unknown) => errors.push(error));
    }
  };
  await Promise.all(Array.from({ length: width }, takeTurns));
  if (errors.length > 0) throw errors[0];
}
