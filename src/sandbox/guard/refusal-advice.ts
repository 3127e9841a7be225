/** Why a sandbox refuses a command that writes no rows, and how to go on. */
export interface RefusalAdvice {
  why: string;
  hint: string;
}

const skip = 'put it in once(fn, { rehearse: false }), which only the real run calls';

/** `command` is a name such as `CREATE TABLE`, `TRUNCATE TABLE` or `setval()`. */
export function refusalAdvice(command: string): RefusalAdvice {
  if (/^(setval|nextval)\(/.test(command)) {
    return {
      why: 'that sequence is a real one, and has no copy',
      hint: `Declare the table that uses the sequence, or ${skip}.`,
    };
  }
  if (command.startsWith('TRUNCATE')) {
    return { why: 'a read-only transaction cannot truncate', hint: `Use delete(), or ${skip}.` };
  }
  if (/^(CREATE (\w+ )*TABLE\b|CREATE (TEMP|TEMPORARY|UNLOGGED|LOCAL)$|SELECT)/.test(command)) {
    return {
      why: 'a read-only transaction cannot make a table, not even a temp one',
      hint: `Use a WITH query, declare a table with { create: true }, or ${skip}.`,
    };
  }
  return {
    why: 'its read-only transaction allows only what is known to be harmless',
    hint: `Move DDL to a schema migration. Otherwise ${skip}.`,
  };
}
