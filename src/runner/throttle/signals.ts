import { serverHealth } from './health/server-health.js';
import { replicaLag } from './replica-lag.js';
import type { ThrottleSignal } from './signal.js';
import { throttleFunction } from './throttle-function.js';

/** Each of these makes a signal if its options turn it on. Signals are asked in this order. */
const signalMakers = [replicaLag, serverHealth, throttleFunction] as const;

/** The options of all the signals together, as the list above implies them. */
export type SignalOptions = (typeof signalMakers)[number] extends (options: infer All) => unknown
  ? All
  : never;

export function signalsOf(options: SignalOptions): ThrottleSignal[] {
  return signalMakers.map((make) => make(options)).filter((signal) => signal !== undefined);
}
