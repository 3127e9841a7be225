import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import pg from 'pg';
import { type ConnectionParameters, invalidConnection, unknownValue } from './parameters.js';
import { isSocket, type ServerAddress } from './server-address.js';

/** The client has broken off a login that the parameters do not allow. */
export class LoginRefused extends Error {}

const methods = ['password', 'md5', 'gss', 'sspi', 'scram-sha-256', 'oauth', 'none'];
const bindingModes = ['disable', 'prefer', 'require'];

/** Says what is wrong with logging in by a method. `isBound` is whether it has channel binding. */
type Objection = (method: string, isBound: boolean) => string | undefined;

type LoginOptions = Pick<pg.PoolConfig, 'Client'> & { enableChannelBinding?: boolean };

/** Options for pg that enforce `channel_binding`, `require_auth` and `requirepeer`. */
export function loginOptions(
  parameters: ConnectionParameters,
  server: ServerAddress,
): LoginOptions {
  assertNoneUnsupported(parameters);
  const { channel_binding: binding, require_auth: required } = parameters;
  if (binding && !bindingModes.includes(binding)) {
    throw unknownValue('channel_binding', bindingModes);
  }
  const options = binding ? { enableChannelBinding: binding !== 'disable' } : {};
  const peer = isSocket(server) && parameters.requirepeer;
  if (binding !== 'require' && !required && !peer) return options;
  const allowed = required ? allowedMethods(required) : methods;
  const objection: Objection = (method, isBound) => {
    if (peer && !ownsSocket(peer, server)) {
      return `the socket does not belong to the user that requirepeer=${peer} names`;
    }
    if (!allowed.includes(method)) {
      return `the server's way of logging in is ${method}, which require_auth=${required} forbids`;
    }
    if (binding === 'require' && !isBound) {
      return 'channel_binding=require needs a SCRAM login over TLS, which the server did not offer';
    }
    return undefined;
  };
  return { ...options, Client: clientThatChecks(objection) };
}

/** To pass over one of these would give less safety than was asked for. */
function assertNoneUnsupported(parameters: ConnectionParameters): void {
  for (const name of ['gssencmode', 'sslcertmode']) {
    if (parameters[name] !== 'require') continue;
    throw invalidConnection(
      `The connection parameter ${name}=require is not supported`,
      'Take it out, and secure the connection with sslmode=verify-full.',
    );
  }
}

function allowedMethods(list: string): string[] {
  const entries = list.split(',');
  const names = entries.map((entry) => entry.replace(/^!/, ''));
  if (names.some((name) => !methods.includes(name))) throw unknownValue('require_auth', methods);
  const negated = entries.filter((entry) => entry.startsWith('!'));
  if (negated.length === 0) return names;
  if (negated.length === entries.length) return methods.filter((name) => !names.includes(name));
  throw invalidConnection(
    'The connection parameter require_auth both allows and forbids methods',
    'Put a ! before all of them, or before none.',
  );
}

/** Node.js cannot ask who is at the other end of a socket, but its file belongs to its maker. */
function ownsSocket(user: string, { host, port }: ServerAddress): boolean {
  const { status, stdout } = spawnSync('id', ['-u', '--', user], { encoding: 'utf8' });
  const file = statSync(`${host}/.s.PGSQL.${port}`, { throwIfNoEntry: false });
  return status === 0 && file?.uid === Number(stdout);
}

/** Its listeners come before pg's, so that no password is sent in a way that is not allowed. */
function clientThatChecks(objection: Objection): typeof pg.Client {
  return class extends pg.Client {
    constructor(config?: string | pg.ClientConfig) {
      super(config);
      watchLogin(this.connection, objection);
    }
  };
}

function watchLogin(connection: pg.Connection, objection: Objection): void {
  let method = 'none';
  let isBound = false;
  let isHalfDone = false;
  const check = (): void => {
    const reason = objection(method, isBound);
    if (reason !== undefined) refuse(connection, reason);
  };
  const begin = (chosen: string, hasBinding = false): void => {
    method = chosen;
    isBound = hasBinding;
    check();
  };
  const end = (): void => {
    // Only SCRAM's last message proves that the server knows the password.
    if (isHalfDone) refuse(connection, 'the server ended the SCRAM login early');
    else check();
  };
  connection.on('authenticationCleartextPassword', () => begin('password'));
  connection.on('authenticationMD5Password', () => begin('md5'));
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    isHalfDone = true;
    const isEncrypted = 'encrypted' in connection.stream;
    begin('scram-sha-256', isEncrypted && mechanisms.includes('SCRAM-SHA-256-PLUS'));
  });
  connection.on('authenticationSASLFinal', () => {
    isHalfDone = false;
  });
  connection.once('authenticationOk', end).once('readyForQuery', end);
}

function refuse(connection: pg.Connection, reason: string): void {
  // The rest of the server's greeting may be in the same packet, and pg would take it for success.
  connection.removeAllListeners('readyForQuery');
  connection.stream.destroy();
  connection.emit('error', new LoginRefused(reason));
}
