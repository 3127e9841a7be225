#!/usr/bin/env node
import { main } from '../dist/esm/cli/main.js';

// A migration may have left a timer or a socket open.
process.exit(await main(process.argv.slice(2)));
