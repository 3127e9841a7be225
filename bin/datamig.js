#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';

try {
  await import('../entry/assert-built.cjs');
} catch (error) {
  console.error(error.message);
  process.exit(2);
}
const { main } = await import('../dist/esm/cli/main.js');

// With memory to spare, V8 lets the heap reach four times what is live. Here nearly all of that is finished batches.
setFlagsFromString('--heap-growing-percent=100');
// V8 would optimise the SQL parser after a few statements, which takes longer than most commands
// spend in it. WebAssembly that is used a hundred times as much is still optimised.
setFlagsFromString('--wasm-tiering-budget=200000000');

// Taken now, since the command keeps migrations from calling it. It is needed because one may leave a timer open.
const { exit } = process;
exit(await main(process.argv.slice(2)));
