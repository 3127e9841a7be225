import { writeFileSync } from 'node:fs';
import { cliReference } from './cli-reference.js';

writeFileSync('docs/cli.md', cliReference());
