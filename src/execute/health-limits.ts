import type { ResolvedOptions } from '../options/resolve-options.js';

/** What `gentle` sets, wherever neither a flag nor the config has set a limit of its own. */
const gentleLimits = {
  maxReplicaLag: 10_000,
  maxSlotLag: 2 ** 30,
  maxWalRate: 20 * 2 ** 20,
  maxArchiveLag: 32,
  waitForVacuum: true,
  backOff: true,
};

type GentleLimits = typeof gentleLimits;
type LimitName = keyof GentleLimits;

export type HealthOptions = Pick<ResolvedOptions, LimitName> & { impliedLimits: LimitName[] };

/** The limits that guard the database's health. One that is off is undefined. */
export function healthLimits(options: ResolvedOptions): HealthOptions {
  const impliedLimits: LimitName[] = [];
  function limit<Name extends LimitName>(name: Name): ResolvedOptions[Name] | GentleLimits[Name] {
    if (options[name] !== undefined || !options.gentle) return options[name];
    impliedLimits.push(name);
    return gentleLimits[name];
  }
  return {
    maxReplicaLag: limit('maxReplicaLag'),
    maxSlotLag: limit('maxSlotLag'),
    maxWalRate: limit('maxWalRate'),
    maxArchiveLag: limit('maxArchiveLag'),
    waitForVacuum: limit('waitForVacuum') || undefined,
    backOff: limit('backOff') || undefined,
    impliedLimits,
  };
}
