import type { Figures, Way } from './case.js';
import { startDelayingProxy } from './delaying-proxy.js';
import { runProcess } from './run-process.js';
import { ask, type BenchServer, withClient } from './server.js';

/** Runs a way once, on a fresh copy of its data. It throws if the result is wrong. */
export async function measure(server: BenchServer, way: Way): Promise<Figures> {
  const figures = await runAndCheck(server, way);
  if (!way.shorter) return figures;
  const shorter = await runAndCheck(server, { ...way, ...way.shorter });
  const more = (figure: string): number => Number(figures[figure]) - Number(shorter[figure]);
  const tripsPerBatch = more('roundTrips') / more('batches');
  const otherTrips = Number(shorter.roundTrips) - tripsPerBatch * Number(shorter.batches);
  return { tripsPerBatch, otherTrips };
}

async function runAndCheck(server: BenchServer, way: Way): Promise<Figures> {
  const url = await server.freshCopy(way.dataset);
  await way.prepare?.(url);
  let isRunning = true;
  const [own, beside] = await Promise.all([
    runAtDistance(url, way).finally(() => {
      isRunning = false;
    }),
    way.beside?.(url, () => isRunning),
  ]);
  await check(server, url, way);
  return { ...own, ...beside, ...(await figuresAfter(url, way)) };
}

async function runAtDistance(url: string, way: Way): Promise<Figures> {
  if (!way.roundTripMs) return runProcess(url, way);
  const proxy = await startDelayingProxy(url, way.roundTripMs);
  try {
    const figures = await runProcess(proxy.url, way);
    return { ...figures, roundTrips: proxy.roundTrips() };
  } finally {
    proxy.close();
  }
}

async function check(server: BenchServer, url: string, way: Way): Promise<void> {
  const [query, result] = way.expect;
  const expected =
    typeof result === 'string' ? result : await server.askOriginal(way.dataset, result.sameAs);
  const actual = await ask(url, query);
  if (actual !== expected) {
    throw new Error(`The result is wrong. This gave ${actual} and not ${expected}:\n${query}`);
  }
}

async function figuresAfter(url: string, { figures }: Way): Promise<Figures> {
  if (!figures) return {};
  const { rows } = await withClient(url, (client) => client.query(figures));
  return Object.fromEntries(Object.entries(rows[0]).map(([name, value]) => [name, Number(value)]));
}
