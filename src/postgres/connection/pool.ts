import pg from 'pg';
import type { ConnectionConfig } from '../url/resolve-connection.js';
import type { Route } from '../url/routes.js';
import { type CheckedOut, checkOut } from './check-out.js';
import {
  type ConnectFailure,
  cannotConnect,
  endsSearch,
  isShutOut,
  isTurnedAway,
  mayDependOnTls,
} from './connect-failures.js';

const defaults = {
  fallback_application_name: 'datamig',
  connectionTimeoutMillis: 15_000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
};

interface ReachedServer {
  route: Route;
  pool: pg.Pool;
}

interface FailedRoute {
  route: Route;
  error: unknown;
}

/** Connections to one server at a time. When that takes no more, the servers are searched again. */
export class Pool {
  /** Whether a connection has broken, in use or idle. */
  hasLostConnection = false;
  readonly #shared: pg.PoolConfig;
  #servers: Route[][];
  #fallback: Route[][] | undefined;
  #reached: ReachedServer | undefined;
  #lastRoute: Route | undefined;
  #search: Promise<ReachedServer> | undefined;
  #isClosed = false;

  constructor({ servers = [[{}]], fallback, ...shared }: ConnectionConfig) {
    this.#shared = { ...defaults, ...shared };
    this.#servers = servers;
    this.#fallback = fallback;
  }

  /** `user@host:port/database`, with no password. Until a server is reached, it lists them all. */
  get address(): string {
    return this.#addressOf(this.#lastRoute ? [this.#lastRoute] : this.#servers.flat());
  }

  async checkOut(): Promise<CheckedOut> {
    const reached = this.#reached;
    let failed: FailedRoute | undefined;
    if (reached) {
      try {
        return await this.#take(reached);
      } catch (error) {
        failed = { route: reached.route, error };
      }
    }
    // Another caller may have found the next server in the meantime.
    let next = this.#reached;
    if (!next || next === reached) next = await this.#searchOnce(failed);
    const { route } = next;
    return this.#take(next).catch((error: unknown) => {
      throw cannotConnect(this.address, [{ server: this.#nameOf(route), error }]);
    });
  }

  /** Gives up the server's connections, so that the next one is looked for from the start. */
  leaveServer(): void {
    const pool = this.#reached?.pool;
    this.#reached = undefined;
    // pg hands out an idle client on the next tick, and never if the pool has ended by then.
    if (pool) setImmediate(() => void pool.end());
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const pool = this.#reached?.pool;
    this.#reached = undefined;
    const patience = new Promise((resolve) => setTimeout(resolve, 1000).unref());
    await Promise.race([pool?.end(), patience]);
  }

  async #take({ pool }: ReachedServer): Promise<CheckedOut> {
    const { connection, release } = await checkOut(pool);
    return {
      connection,
      release: () => {
        if (connection.lost) this.hasLostConnection = true;
        release();
      },
    };
  }

  /** Callers share a search, so that they all end up at the same server. */
  #searchOnce(failed: FailedRoute | undefined): Promise<ReachedServer> {
    this.#search ??= this.#findServer(failed).finally(() => {
      this.#search = undefined;
    });
    return this.#search;
  }

  async #findServer(failed: FailedRoute | undefined): Promise<ReachedServer> {
    const failures: ConnectFailure[] = [];
    for (const routes of this.#servers) {
      for (const route of routes) {
        // The route that has just failed is not waited for again. Nor does it give way to one
        // without TLS only because its server is going down.
        if (route === failed?.route) {
          failures.push({ server: this.#nameOf(route), error: failed.error });
          if (isTurnedAway(failed.error)) continue;
          break;
        }
        try {
          return await this.#reach(route);
        } catch (error) {
          failures.push({ server: this.#nameOf(route), error });
          if (!mayDependOnTls(error)) break;
        }
      }
      if (endsSearch(failures.at(-1)?.error)) break;
    }
    if (!this.#fallback || !isShutOut(failures.at(-1)?.error)) {
      throw cannotConnect(this.#addressOf(this.#servers.flat()), failures);
    }
    this.#servers = this.#fallback;
    this.#fallback = undefined;
    return this.#findServer(undefined);
  }

  async #reach(route: Route): Promise<ReachedServer> {
    if (this.#isClosed) throw new Error('the command has ended');
    // Each worker holds one connection at a time, so the pool needs no limit of its own.
    const limits = { max: Number.POSITIVE_INFINITY, allowExitOnIdle: true };
    const pool = new pg.Pool({ ...this.#shared, ...route, ...limits });
    // The pool drops an idle connection that breaks, and the next transaction opens another.
    pool.on('error', () => {
      this.hasLostConnection = true;
    });
    (await checkOut(pool)).release();
    this.leaveServer();
    const reached = { route, pool };
    this.#reached = reached;
    this.#lastRoute = route;
    // Once a server has been reached, a run must never go on at one that the user did not name.
    this.#fallback = undefined;
    if (this.#isClosed) this.leaveServer();
    return reached;
  }

  #addressOf(routes: readonly Route[]): string {
    const { user, database } = new pg.Client({ ...this.#shared, ...routes[0] });
    const names = new Set(routes.map((route) => this.#nameOf(route)));
    return `${user ?? ''}@${[...names].join(',')}/${database ?? ''}`;
  }

  #nameOf(route: Route): string {
    const { host, port } = new pg.Client({ ...this.#shared, ...route });
    return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
  }
}
