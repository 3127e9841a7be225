import fc from 'fast-check';

/** Gives one of the edge values a quarter of the time. */
export function withEdges<T>(
  usual: fc.Arbitrary<T>,
  edges: readonly (T | undefined)[],
): fc.Arbitrary<T> {
  const given = edges.filter((edge) => edge !== undefined);
  if (given.length === 0) return usual;
  return fc.oneof(
    { arbitrary: usual, weight: 3 },
    { arbitrary: fc.constantFrom(...given), weight: 1 },
  );
}
