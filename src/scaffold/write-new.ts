import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DatamigError, messageOf } from '../errors/datamig-error.js';

/** Writes a file that is not there yet, and says whether it did. Nothing is ever overwritten. */
export function writeNew(path: string, text: string): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
    return true;
  } catch (cause) {
    const { code, syscall }: NodeJS.ErrnoException = Object(cause);
    if (code === 'EEXIST' && syscall === 'open') return false;
    throw new DatamigError('INVALID_FILE', `Cannot write ${path}: ${messageOf(cause)}`, {
      hint: 'Check that the folder can be written to.',
      cause,
    });
  }
}
