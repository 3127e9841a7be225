import { readFileSync } from 'node:fs';

export const read = (path: string | undefined) => readFileSync(path as string, 'utf8');
