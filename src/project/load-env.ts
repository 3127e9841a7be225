import { statSync } from 'node:fs';
import { join } from 'node:path';
import { DatamigError, messageOf } from '../errors/datamig-error.js';
import { readText } from '../input/read-text.js';

const loaded = new Map<string, string>();

/**
 * Adds a folder's `.env` to the environment, where the config and pg will look. What is set already
 * wins.
 */
export async function loadEnv(folder: string): Promise<void> {
  const path = join(folder, '.env');
  const variables = statSync(path, { throwIfNoEntry: false })?.isFile() ? await parseEnv(path) : {};
  // A process that works on several projects must not carry one's database over to the next.
  for (const [name, value] of loaded) if (process.env[name] === value) delete process.env[name];
  loaded.clear();
  for (const [name, value] of Object.entries(variables)) {
    if (process.env[name] !== undefined) continue;
    process.env[name] = value;
    loaded.set(name, value);
  }
}

async function parseEnv(path: string): Promise<Record<string, string>> {
  const { parse } = await import('dotenv');
  try {
    const text = readText(path);
    const variables = parse(text);
    const cut = ['DATABASE_URL', 'PGPASSWORD'].find(
      (name) => variables[name] && text.includes(`${variables[name]}#`),
    );
    if (cut) {
      throw new Error(
        `the # in ${cut} starts a comment; put the value in quotes, and in a URL write # as %23`,
      );
    }
    return variables;
  } catch (cause) {
    throw new DatamigError('INVALID_CONFIG', `Cannot read ${path}: ${messageOf(cause)}`, {
      hint: 'Correct the file.',
      cause,
    });
  }
}
