import { expandVariables, type Variables } from './expand-variables.js';
import { namesDatabase, namingVariables } from './named-database.js';

const expandedVariables = [...namingVariables, 'DIRECT_URL', 'PGPASSWORD'];

/** What the last command put in the environment, and what was there before. */
const loaded = new Map<string, { value: string; before: string | undefined }>();

/** The environment without what `loadEnv` has added. */
export function ownEnvironment(): Variables {
  const own = { ...process.env };
  for (const [name, { value, before }] of loaded) {
    if (own[name] !== value) continue;
    if (before === undefined) delete own[name];
    else own[name] = before;
  }
  return own;
}

/** Adds files' variables to the environment, where the config and pg will look. */
export function loadEnv(files: readonly Variables[]): void {
  // A process that works on several projects must not carry one's database over to the next.
  for (const [name, { value, before }] of loaded) {
    if (process.env[name] !== value) continue;
    if (before === undefined) delete process.env[name];
    else process.env[name] = before;
  }
  loaded.clear();
  const own = { ...process.env };
  for (const [name, value] of Object.entries(combine(own, files))) {
    // Windows ignores the case of names, so this can be set although `own` lacks it.
    const before = process.env[name];
    if (value === undefined || value === before || before !== own[name]) continue;
    process.env[name] = value;
    loaded.set(name, { value, before });
  }
}

/** What is set already wins, and then the first file that has a value. */
export function combine(own: Variables, files: readonly Variables[]): Variables {
  const [first, ...others] = files;
  const written: Record<string, string | undefined> = { ...first };
  for (const file of others) {
    // A host from one file and a name from another would make up a database that neither names.
    const isNamed = namesDatabase({ ...written, ...own });
    for (const [name, value] of Object.entries(file)) {
      if (!isNamed || !namingVariables.includes(name)) written[name] ||= value;
    }
  }
  const unexpanded = { ...written, ...own };
  const combined = { ...unexpanded };
  for (const name of expandedVariables) {
    const text = written[name];
    // The environment has the same text if the application has loaded the file too.
    if (!text || text !== unexpanded[name]) continue;
    try {
      combined[name] = expandVariables(name, text, unexpanded);
    } catch {
      // The command may not need this setting. If it does, `connectionConfig` reports the cause.
    }
  }
  return combined;
}
