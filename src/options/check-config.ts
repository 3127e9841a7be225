import { anObject, type Check, checkFields, isObject } from '../input/check-fields.js';
import { settingsProblems } from '../postgres/connection/custom-settings.js';
import { configPlaceOf, optionSpecs } from './read-table.js';

// pg ignores a field that it does not know, and would connect to the default host or database.
const connectionFields = `connectionString host port user password database ssl sslnegotiation
  options application_name fallback_application_name connectionTimeoutMillis keepAlive
  keepAliveInitialDelayMillis enableChannelBinding stream scramMaxIterations statement_timeout
  lock_timeout idle_in_transaction_session_timeout`.split(/\s+/);

const anything: Check = ['anything', () => true];

type Checks = Record<string, Check>;

/** The checks of the config's own fields, and of the fields of each of its sections. */
function configChecks(): { top: Checks; sections: Map<string, Checks> } {
  const top: Checks = {};
  const sections = new Map<string, Checks>();
  for (const [name, spec] of optionSpecs) {
    const place = configPlaceOf(name, spec);
    if (!place) continue;
    const { section, field } = place;
    if (section === undefined) {
      top[field] = spec.kind.check;
    } else {
      top[section] = anObject;
      sections.set(section, { ...sections.get(section), [field]: spec.kind.check });
    }
  }
  sections.set('connection', Object.fromEntries(connectionFields.map((name) => [name, anything])));
  return { top, sections };
}

/** All that is wrong with a config. */
export function configProblems(config: unknown): string[] {
  if (!isObject(config)) {
    return ['it is empty or not an object; write export default defineConfig({ … })'];
  }
  const { top, sections } = configChecks();
  const problems = [...checkFields(config, top), ...settingsProblems(config.settings)];
  for (const [name, checks] of sections) {
    const section = config[name];
    if (!isObject(section)) continue;
    problems.push(...checkFields(section, checks).map((problem) => `${name}.${problem}`));
  }
  return problems;
}
