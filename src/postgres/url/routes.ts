import type pg from 'pg';
import { loginOptions } from './login-check.js';
import type { ConnectionParameters } from './parameters.js';
import { passwordFromFile } from './password-file.js';
import { isSocket, type ServerAddress } from './server-address.js';
import { sessionChecks } from './session-check.js';
import { tlsChoices, withCertificateName } from './tls.js';

/** One way to reach one server: the options that it adds to those which all ways share. */
export type Route = pg.PoolConfig;

/** For each server in the order in which they are tried, its routes: with TLS, without, or both. */
export function routesByServer(
  servers: readonly ServerAddress[],
  parameters: ConnectionParameters,
  shared: pg.ClientConfig,
): Route[][] {
  const choices = tlsChoices(parameters, shared);
  const hasPassword = Boolean(shared.password || process.env.PGPASSWORD);
  const routesTo = (server: ServerAddress): Route[] =>
    // A server takes no TLS on its socket, so libpq asks for none there.
    (isSocket(server) ? [false] : choices).map((ssl) => ({
      host: server.host,
      port: server.port,
      ssl: withCertificateName(ssl, server.certificateName),
      ...(!ssl && { sslnegotiation: 'postgres' }),
      ...(!hasPassword && {
        password: () => passwordFromFile(parameters.passfile, server, shared),
      }),
      ...loginOptions(parameters, server),
    }));
  return sessionChecks(parameters, servers.length).flatMap((onConnect) =>
    servers.map((server) => routesTo(server).map((route) => ({ ...route, onConnect }))),
  );
}
