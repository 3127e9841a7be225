import { DatamigError, messageOf } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import { readTextLoosely } from '../input/read-text.js';

export interface EnvFile {
  path: string;
  variables: Readonly<Record<string, string>>;
  warnings: Warning[];
}

export async function readEnvFile(path: string): Promise<EnvFile> {
  const { parse } = await import('dotenv');
  try {
    const { text, isValid } = readTextLoosely(path);
    const variables = parse(text);
    checkComments(variables, text);
    const warnings = isValid ? [] : checkEncoding(path, variables, text);
    return { path, variables, warnings };
  } catch (cause) {
    throw new DatamigError('INVALID_CONFIG', `Cannot read ${path}: ${messageOf(cause)}`, {
      hint: 'Correct the file.',
      cause,
    });
  }
}

/** A `#` in a password cuts the value short, and what is left of a URL can name another host. */
function checkComments(variables: Record<string, string>, text: string): void {
  for (const [name, value] of Object.entries(variables)) {
    const start = value ? text.indexOf(`${value}#`) : -1;
    if (start === -1) continue;
    if (name === 'DATABASE_URL' || name === 'PGPASSWORD') {
      throw new Error(
        `the # in ${name} starts a comment; put the value in quotes, and in a URL write # as %23`,
      );
    }
    // Another URL may be of no concern to us. Left whole, it is refused if it is used.
    const whole = /^postgres(ql)?:[^\s@]*#\S*@\S*/.exec(text.slice(start))?.[0];
    if (whole && !text.includes(`${value}\n`)) variables[name] = whole;
  }
}

/** The file is the application's too, so a bad byte stops a command only where it would use it. */
function checkEncoding(path: string, variables: Record<string, string>, text: string): Warning[] {
  const warnings: Warning[] = [];
  for (const [name, value] of Object.entries(variables)) {
    if (!value.includes('\uFFFD')) continue;
    if (/^(DATABASE_URL|PG[A-Z]+)$/.test(name)) {
      const line = text.slice(0, Math.max(text.indexOf(value), 0)).split('\n').length;
      throw new Error(`${name}, on line ${line}, is not valid UTF-8; save the file as UTF-8`);
    }
    const message = `${name} in ${path} is not valid UTF-8, so some of its characters are lost.`;
    warnings.push({ code: 'ENV_ENCODING', message });
  }
  return warnings;
}
