import type { Codec } from './codecs/codec.js';
import { jsonbCodec, jsonCodec } from './codecs/json-codec.js';
import {
  bigintCodec,
  booleanCodec,
  byteaCodec,
  floatCodec,
  int4Codec,
  numericCodec,
  smallintCodec,
  textCodec,
  uuidCodec,
} from './codecs/scalar-codecs.js';
import { dateCodec, timeCodec, timestampCodec, timestamptzCodec } from './codecs/time-codecs.js';

export interface KindTraits {
  codec: Codec;
  /**
   * The `pg_type` names whose values this kind reads and writes back unchanged. The first is its
   * own.
   */
  reads: readonly string[];
  /** The fixed OIDs of its own type and of the array of it. */
  oids?: readonly [number, number];
  /** What `min` and `max` compare. */
  measure?: 'number' | 'time' | 'length';
}

const texts = ['text', 'varchar', 'bpchar', 'citext', 'name', 'enum'];

const traits = {
  text: { codec: textCodec, reads: texts, oids: [25, 1009], measure: 'length' },
  varchar: {
    codec: textCodec,
    reads: ['varchar', ...texts],
    oids: [1043, 1015],
    measure: 'length',
  },
  uuid: { codec: uuidCodec, reads: ['uuid'], oids: [2950, 2951] },
  enum: { codec: textCodec, reads: ['enum', ...texts] },
  smallint: { codec: smallintCodec, reads: ['int2'], oids: [21, 1005], measure: 'number' },
  integer: { codec: int4Codec, reads: ['int4', 'int2'], oids: [23, 1007], measure: 'number' },
  bigint: {
    codec: bigintCodec,
    reads: ['int8', 'int4', 'int2'],
    oids: [20, 1016],
    measure: 'number',
  },
  real: { codec: floatCodec, reads: ['float4', 'float8'], oids: [700, 1021], measure: 'number' },
  double: { codec: floatCodec, reads: ['float8'], oids: [701, 1022], measure: 'number' },
  numeric: { codec: numericCodec, reads: ['numeric'], oids: [1700, 1231], measure: 'number' },
  boolean: { codec: booleanCodec, reads: ['bool'], oids: [16, 1000] },
  timestamptz: {
    codec: timestamptzCodec,
    reads: ['timestamptz'],
    oids: [1184, 1185],
    measure: 'time',
  },
  timestamp: { codec: timestampCodec, reads: ['timestamp'], oids: [1114, 1115], measure: 'time' },
  date: { codec: dateCodec, reads: ['date'], oids: [1082, 1182], measure: 'time' },
  time: { codec: timeCodec, reads: ['time'], oids: [1083, 1183], measure: 'time' },
  interval: { codec: textCodec, reads: ['interval'], oids: [1186, 1187] },
  json: { codec: jsonCodec, reads: ['json', 'jsonb'], oids: [114, 199] },
  jsonb: { codec: jsonbCodec, reads: ['jsonb'], oids: [3802, 3807] },
  bytea: { codec: byteaCodec, reads: ['bytea'], oids: [17, 1001] },
  custom: { codec: textCodec, reads: [] },
} satisfies Record<string, KindTraits>;

/** The name of a function of `col`. */
export type Kind = keyof typeof traits;

export const kinds: Readonly<Record<Kind, KindTraits>> = traits;

/** Whether a value of the kind can itself be a JavaScript array. */
export function holdsArrays(kind: Kind): boolean {
  return kind === 'json' || kind === 'jsonb' || kind === 'custom';
}
