import type { CheckedOptions } from './check-options.js';
import type { Config } from './config-type.js';
import type { OptionKind } from './kinds.js';
import type { OptionSpec } from './option-spec.js';
import type { OptionTable } from './option-table.js';
import { configPlaceOf, optionSpecs } from './read-table.js';

type Parsed<Spec extends OptionSpec> = Spec['kind'] extends OptionKind<infer Value> ? Value : never;

type ResolvedValue<Spec extends OptionSpec> = Spec extends { default: unknown }
  ? NonNullable<Parsed<Spec>>
  : Parsed<Spec> | undefined;

/**
 * The value of every row of the options table: durations in milliseconds, sizes in bytes, and lists
 * as lists. Code that has these never looks at the config.
 */
export type ResolvedOptions = {
  readonly [Name in keyof OptionTable]: ResolvedValue<OptionTable[Name]>;
} & {
  /** The options that the command itself was given. */
  readonly given: ReadonlySet<keyof OptionTable>;
};

/** Takes each value from the command, else the migration, else the config, else the default. */
export function resolveOptions(
  { command, values }: CheckedOptions,
  config: Config = {},
  migration: object = {},
): ResolvedOptions {
  const given = new Set<string>();
  const resolved: Record<string, unknown> = { given };
  for (const [name, spec] of optionSpecs) {
    let value: unknown;
    if (spec.commands.includes(command)) value = Reflect.get(values, spec.publicName ?? name);
    if (value !== undefined) given.add(name);
    if (spec.inMigration) value ??= Reflect.get(migration, name);
    value ??= configValue(config, name, spec);
    resolved[name] = parse(spec.kind, value) ?? parse(spec.kind, spec.default);
  }
  return resolved as ResolvedOptions;
}

function configValue(config: Config, name: string, spec: OptionSpec): unknown {
  const place = configPlaceOf(name, spec);
  if (!place) return undefined;
  if (place.section === undefined) return Reflect.get(config, place.field);
  return Reflect.get(config, place.section)?.[place.field];
}

function parse(kind: OptionKind, value: unknown): unknown {
  if (value === undefined) return undefined;
  // The value has passed the kind's check, so it has the type that the kind parses.
  return kind.parse(value as never);
}
