import { type EmbeddedOptions, startEmbeddedServer } from '../../src/embedded/embedded-server.js';

/** A server of the version under test. DATAMIG_TEST_BINARIES names a folder with bin/initdb. */
export function startServer(options: EmbeddedOptions = {}) {
  return startEmbeddedServer({
    binaries: process.env.DATAMIG_TEST_BINARIES || undefined,
    ...options,
  });
}

export function withParts(url: string, parts: Partial<URL>) {
  return Object.assign(new URL(url), parts).href;
}
