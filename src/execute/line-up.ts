import { type EntryWithFile, isBackground, isUnderWay } from '../history/entry.js';

/** A pending migration that a command does not start. */
export interface HeldBack {
  entry: EntryWithFile;
  /** The migrations that must be applied first. It is empty if only being background holds it. */
  waitsFor: string[];
}

/** One target's pending migrations, each list in the order of their versions. */
export interface LineUp {
  /** Those that a deploy waits for. */
  foreground: EntryWithFile[];
  /** The background ones, and those that cannot run until one of them has. */
  behind: HeldBack[];
}

/**
 * Nothing waits for a background migration unless its `after` says so. Any other migration keeps
 * its place in the order, so while it waits, the later ones do too.
 */
export function lineUp(pending: readonly EntryWithFile[], keepsOrder: boolean): LineUp {
  const foreground: EntryWithFile[] = [];
  const behind: HeldBack[] = [];
  for (const entry of pending) {
    const awaited = entry.schedule?.waitsFor ?? [];
    const waitsFor = awaited.filter((name) => !foreground.some((other) => other.name === name));
    const inFront = behind.find((held) => !isBackground(held.entry));
    if (waitsFor.length === 0 && inFront && keepsOrder && !isUnderWay(entry)) {
      waitsFor.push(inFront.entry.name);
    }
    if (isBackground(entry) || waitsFor.length > 0) behind.push({ entry, waitsFor });
    else foreground.push(entry);
  }
  return { foreground, behind };
}
