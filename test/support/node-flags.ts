/**
 * Flags for a Node.js process that lives for a second or two. V8's optimizing compilers, for
 * JavaScript and for the SQL parser's WebAssembly, cost it more than they save. So does collecting
 * garbage early, or on several threads.
 */
export const shortLived = [
  '--no-opt',
  '--liftoff-only',
  '--min-semi-space-size=16',
  '--single-threaded-gc',
];
