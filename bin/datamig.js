#!/usr/bin/env node
import { main } from '../dist/esm/cli/main.js';

// Taken now, since the command keeps migrations from calling it. It is needed because one may leave a timer open.
const { exit } = process;
exit(await main(process.argv.slice(2)));
