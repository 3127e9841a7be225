import type { RunResult } from '../results/results.js';
import { runnable } from './runnable.js';
import { count, printable, type Terminal } from './terminal.js';

/** One line for each migration that `up` has left pending, however many targets it is left on. */
export function showLeftPending(out: Terminal, { leftPending = [] }: RunResult): string[] {
  const names = new Set(leftPending.map(({ name }) => name));
  const lines = [...names].map((name) => {
    const left = leftPending.filter((each) => each.name === name);
    const awaited = [...new Set(left.flatMap(({ waitsFor }) => waitsFor))];
    const notes = [
      left.some(({ background }) => background) && 'background',
      awaited.length > 0 && `waits for ${awaited.join(' and ')}`,
      left.some(({ target }) => target !== '') && `on ${count(left.length, 'target')}`,
    ];
    const why = out.style('dim', printable(`(${notes.filter(Boolean).join(', ')})`));
    return out.paragraph(`${out.style('yellow', 'left pending')} ${printable(name)} ${why}`);
  });
  if (lines.length === 0) return [];
  const advice = `Run ${names.size === 1 ? 'it' : 'them'} with datamig up --background.`;
  return [...lines, runnable(advice)];
}
