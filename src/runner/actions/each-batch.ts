import type { ScanStep } from '../../migration/steps.js';
import { type Row, rowDecoder } from '../../tables/rows/decode-rows.js';
import type { MakeConsumer } from './client-action.js';

/** `eachBatch` hands all the rows of a batch to one call. */
export function eachBatchConsumer(step: Extract<ScanStep, { kind: 'eachBatch' }>): MakeConsumer {
  return (scope, table) => {
    const decode = rowDecoder(scope, table);
    const rows: Row[] = [];
    return {
      // Decoding a row as it arrives overlaps with the server's work, and its text can go at once.
      add: (text) => rows.push(decode(text)),
      call: (context) => step.callback(rows, context),
    };
  };
}
