import type { ScanToken } from 'libpg-query';
import { nameOf, nodesOf, type SqlParser } from '../../../postgres/sql/sql-parser.js';
import { Tokens } from '../../code/tokens.js';
import type { Callee } from './code-catalog.js';

/** Volatile functions of the server and of its bundled extensions that change nothing. */
const harmlessVolatile = [
  /^(random|random_normal|array_shuffle|array_sample|bernoulli|system)$/,
  /^(gen_random_uuid|uuidv[47]|uuid_generate_v(1|1mc|4|7))$/,
  /^(gen_random_bytes|gen_salt|pgp_(sym|pub)_encrypt(_bytea)?)$/,
  /^(clock_timestamp|timeofday|pg_sleep(_for|_until)?|lastval|current_query)$/,
  // A notification is sent only at COMMIT, which a sandbox never reaches.
  /^pg_notify$/,
];

/** These are not volatile, and yet run code that they are given as text or by a type's name. */
const runCode =
  /(_to_xml|^crosstab|^connectby$|^xpath_table$|^pg_input_|^(domain|array|record)_in$)/;

export function locksSequence(name: string): boolean {
  return ['nextval', 'setval', 'currval'].includes(name);
}

type SequenceArgument = { kind: 'copy' } | { kind: 'unknown' } | { kind: 'named'; name: string };

/** What the first argument is, in the bracket with which these tokens begin. */
export function sequenceArgument(
  parser: SqlParser,
  all: readonly ScanToken[],
  sequenceOf: string,
): SequenceArgument {
  const tokens = new Tokens(all);
  if (tokens.word(0) !== '(') return { kind: 'unknown' };
  const argument = all.slice(1, tokens.skipTo(1, ','));
  const isRedirected = tokens.word(1) === 'pg_temp' && nameOf(all[3]) === sequenceOf;
  if (isRedirected && tokens.skipTo(5) === argument.length) return { kind: 'copy' };
  const [constant, ...rest] = argument.filter(
    ({ text }) => !/^(::|regclass|text|[()])$/i.test(text),
  );
  if (constant?.tokenName !== 'SCONST' || rest.length > 0) return { kind: 'unknown' };
  const nodes = nodesOf(parser.statements(`select ${constant.text}`));
  const name = nodes.find((node) => 'A_Const' in node)?.A_Const.sval?.sval;
  return name === undefined ? { kind: 'unknown' } : { kind: 'named', name };
}

/** A compiled trigger function is called by a write only, and a write is held by read-only mode. */
export function isHarmlessNative({ name, volatile, isTrigger }: Callee): boolean {
  if (!volatile) return !runCode.test(name);
  return isTrigger || harmlessVolatile.some((pattern) => pattern.test(name));
}
