// No message here repeats the URL: when it is malformed, there is no telling which part is the
// password.
import { type ConnectionParameters, invalidConnection } from './parameters.js';

const encodingHint =
  'Percent-encode it: # is %23, / is %2F, ? is %3F, % is %25 and @ is %40. ' +
  'Or leave it out and set PGPASSWORD.';

const postgresUrl =
  /^postgres(?:ql)?:(?:\/\/(?<authority>[^/?]*))?(?:\/(?<path>[^?]*))?(?:\?(?<query>.*))?$/is;
const socketUrl = /^socket:(?:\/\/(?<authority>[^/?]*))?(?<path>\/[^?]*)(?:\?(?<query>.*))?$/is;
const pathThenQuery = /^\w+:(\/\/\/|\/*[^/?][^?]*\/)[^?@]*\?\w+=[^#]*$/;
const hostAndPort = /^(?:\[(?<ipv6>[^\]]+)\]|(?<name>[^:[\]#]*))(?::(?<port>\d*))?$/;

/** These come from drivers that read the query as a form, in which a plus is a space. */
const formEncoded = ['schema', 'currentSchema', 'search_path', 'searchPath'];

/**
 * Reads a URL as libpq does, which is not as a browser does: `#` and `+` stand for themselves,
 * every part is percent-decoded, the query overrides the other parts, and the last of a repeated
 * parameter counts.
 */
export function parseUrl(url: string): ConnectionParameters {
  assertWellWritten(url);
  const socket = socketUrl.exec(url)?.groups;
  const parts = socket ?? postgresUrl.exec(url)?.groups;
  if (!parts) throw notValid();
  const { authority = '', path = '', query = '' } = parts;
  const at = authority.lastIndexOf('@');
  const [user = '', ...password] = authority.slice(0, Math.max(at, 0)).split(':');
  const credentials = { user: decode(user), password: decode(password.join(':')) };
  if (socket) {
    const { db = '', ...others } = parseQuery(query);
    return { ...withoutEmpty({ ...credentials, host: decode(path), dbname: db }), ...others };
  }
  const address = parseHosts(authority.slice(at + 1));
  return {
    ...withoutEmpty({ ...credentials, ...address, dbname: decode(path) }),
    ...parseQuery(query),
  };
}

function assertWellWritten(url: string): void {
  if (!/^(postgres(ql)?|socket):/i.test(url)) {
    throw invalidConnection(
      'The database URL must start with postgres://',
      'Write it as postgres://user:password@host:5432/database, with no quotes around it.',
    );
  }
  if (/\$\{\w+\}/.test(url)) {
    throw invalidConnection(
      'The database URL names a variable that was not expanded',
      'Write the value out, or build the URL in the config.',
    );
  }
  let credentials = url.replace(/^\w+:\/*/, '');
  // An @ in a query that follows a path is part of a value, and ends no password.
  if (pathThenQuery.test(url)) credentials = credentials.replace(/\?.*/, '');
  const userinfo = credentials.slice(0, Math.max(credentials.lastIndexOf('@'), 0));
  if (/[#/?]|%(?![\da-f]{2})/i.test(userinfo)) {
    throw invalidConnection(
      'The password in the database URL has characters that must be encoded',
      encodingHint,
    );
  }
}

/** Several hosts become lists with commas, as they are in libpq's `host` and `port`. */
function parseHosts(text: string): ConnectionParameters {
  const hosts: string[] = [];
  const ports: string[] = [];
  for (const entry of text.split(',')) {
    const parts = hostAndPort.exec(entry)?.groups;
    if (!parts) throw notValid();
    hosts.push(decode(parts.ipv6 ?? parts.name ?? ''));
    ports.push(parts.port ?? '');
  }
  return { host: hosts.join(','), port: ports.join(',') };
}

function parseQuery(query: string): ConnectionParameters {
  const pairs = query.split('&').filter((pair) => pair !== '');
  return Object.fromEntries(
    pairs.map((pair) => {
      const [name = '', ...value] = pair.split('=');
      return [decode(name), decode(restoreSpaces(name, value.join('=')))];
    }),
  );
}

function restoreSpaces(name: string, value: string): string {
  if (formEncoded.includes(name)) return value.replaceAll('+', ' ');
  // URLSearchParams writes `-c+a=1+-c+b=2`, which means nothing to the server with its plus signs
  // left in.
  if (name === 'options' && /(^|\+)-c\+|\+-[c-]/.test(value)) return value.replaceAll('+', ' ');
  return value;
}

function decode(text: string): string {
  // A NUL would end the value early in the startup message, and begin another parameter.
  if (text.includes('%00') || text.includes('\0')) throw notValid();
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalidConnection(
      'The database URL has a % that does not encode UTF-8 text',
      'Write a % as %25.',
    );
  }
}

function withoutEmpty(parameters: ConnectionParameters): ConnectionParameters {
  return Object.fromEntries(Object.entries(parameters).filter(([, value]) => value !== ''));
}

function notValid(): Error {
  return invalidConnection(
    'The database URL is not a valid URL',
    `Check its host and port. If the password has special characters: ${encodingHint}`,
  );
}
