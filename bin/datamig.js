#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { main } from '../dist/esm/cli/main.js';

// With memory to spare, V8 lets the heap reach four times what is live. Here nearly all of that is finished batches.
setFlagsFromString('--heap-growing-percent=100');

// Taken now, since the command keeps migrations from calling it. It is needed because one may leave a timer open.
const { exit } = process;
exit(await main(process.argv.slice(2)));
