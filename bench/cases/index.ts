import type { Case, Scaled } from '../harness/case.js';
import { badRowCases } from './bad-rows.js';
import { jsonCase, largeJsonCase, pricesCase } from './documents.js';
import { cascadesCase, farDryRunCase } from './dry-run.js';
import { rangeCase, setCase } from './in-server.js';
import { keysCase } from './keys.js';
import { latencyCase } from './latency.js';
import { scaleCases } from './scale.js';
import { statusCase } from './status.js';
import { parallelCase, tenantCases } from './tenants.js';
import { callsCase, farTextCase, textCase, tripsCase } from './text.js';
import { rowLoopCase, singleCase, thingsCase } from './things.js';
import { undoCases } from './undo.js';
import { walEstimateCase, walRateCase } from './wal.js';
import { wideCase } from './wide.js';

/** What runs when no case is named: datamig beside plain SQL and the loops by hand. */
export function mainCases(scaled: Scaled): Case[] {
  return [
    thingsCase(scaled),
    setCase(scaled),
    textCase(scaled),
    farTextCase(scaled),
    tripsCase(),
    jsonCase(scaled),
    pricesCase(scaled),
    largeJsonCase(scaled),
    wideCase(scaled),
    farDryRunCase(),
    callsCase(),
  ];
}

export function otherCases(scaled: Scaled): Case[] {
  return [
    singleCase(scaled),
    rangeCase(scaled),
    latencyCase(scaled),
    ...undoCases(scaled),
    ...badRowCases(scaled),
    cascadesCase(),
    walRateCase(scaled),
    walEstimateCase(scaled),
    parallelCase(scaled),
    ...tenantCases(scaled),
    keysCase(scaled),
    statusCase(),
    rowLoopCase(scaled),
    ...scaleCases(scaled),
  ];
}
