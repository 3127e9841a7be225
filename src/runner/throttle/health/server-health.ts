import type { SignalContext, ThrottleSignal } from '../signal.js';
import { archiveLag } from './archive-lag.js';
import { askServer, type Gauge, warnOfRefusal } from './gauge.js';
import { slotLag } from './slot-lag.js';
import { vacuumAtWork } from './vacuum-at-work.js';

interface HealthLimits {
  /** In bytes. */
  maxSlotLag?: number | undefined;
  /** In segments. */
  maxArchiveLag?: number | undefined;
  waitForVacuum?: boolean | undefined;
  /** Limits that only `gentle` has set pass over a server that has nothing of the kind. */
  impliedLimits?: readonly string[] | undefined;
}

/** Waits while any gauge says so. All are read in one transaction, to save round trips. */
export function serverHealth(limits: HealthLimits): ThrottleSignal | undefined {
  const { maxSlotLag, maxArchiveLag, waitForVacuum, impliedLimits = [] } = limits;
  const gauges = new Set<Gauge>();
  if (maxSlotLag !== undefined) gauges.add(slotLag(maxSlotLag));
  if (maxArchiveLag !== undefined) {
    gauges.add(archiveLag(maxArchiveLag, impliedLimits.includes('maxArchiveLag')));
  }
  if (waitForVacuum) gauges.add(vacuumAtWork);
  if (gauges.size === 0) return undefined;
  return (context) => readGauges(gauges, context);
}

/** A gauge that the server refuses is dropped with a warning, and the others are read again. */
async function readGauges(gauges: Set<Gauge>, context: SignalContext): Promise<string | undefined> {
  while (gauges.size > 0) {
    let current: Gauge | undefined;
    try {
      return await askServer(context.control, async (db) => {
        for (current of gauges) {
          const reason = await current.read(db, context);
          if (reason !== undefined) return reason;
        }
        return undefined;
      });
    } catch (error) {
      if (!current) throw error;
      warnOfRefusal(context.control, current.subject, error);
      gauges.delete(current);
    }
  }
  return undefined;
}
