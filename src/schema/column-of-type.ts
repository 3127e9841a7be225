import { col } from './col.js';
import type { Column } from './column.js';

type AnyColumn = Column<unknown, unknown, boolean, boolean>;

const columns = new Map<string, (...sizes: number[]) => unknown>(
  Object.entries({
    text: col.text,
    'varchar|character varying': col.varchar,
    uuid: col.uuid,
    'smallint|int2|smallserial': col.smallint,
    'integer|int|int4|serial': col.integer,
    'bigint|int8|bigserial': col.bigint,
    'real|float4': col.real,
    'double|double precision|float8': col.double,
    'numeric|decimal': col.numeric,
    'boolean|bool': col.boolean,
    'timestamptz|timestamp with time zone': col.timestamptz,
    'timestamp|timestamp without time zone': col.timestamp,
    date: col.date,
    'time|time without time zone': col.time,
    interval: col.interval,
    json: () => col.json(),
    jsonb: () => col.jsonb(),
    bytea: col.bytea,
  }).flatMap(([names, make]) => names.split('|').map((name) => [name, make] as const)),
);

/**
 * The column for a SQL type such as `numeric(5,2)` or `text[]`. A type that `col` lacks becomes
 * `custom`.
 */
export function columnOfType(type: string): AnyColumn {
  const element = type.trim().replace(/(\[\])+$/, '');
  const name = element.replace(/ ?\(.*\)/, '').toLowerCase();
  const sizes = /\((.*)\)/.exec(element)?.[1]?.split(',').map(Number) ?? [];
  const make = columns.get(name);
  let column = (make?.(...sizes) ?? col.custom(element)) as AnyColumn;
  if (make && name.endsWith('serial')) column = column.generated();
  if (element === type.trim()) return column;
  return column.array() as AnyColumn;
}
