import { checksumOf } from './find-migrations.js';

/** Bounds the work on a file of very many comments. */
const maxVersions = 2000;

const commentOrBlank = /^\s*($|\/\/|\/\*|\*)/;
const commentAtEnd = /\s*(\/\/.*|\/\*.*\*\/)$/;

/**
 * The checksums that a file may have had before comments were added to it, in one place or in all.
 * The ledger keeps no source to compare with. A wrong guess here does no harm: it matches nothing.
 */
export function earlierChecksums(source: string): Set<string> {
  const checksums = new Set<string>();
  for (const lines of earlierVersions(source.split('\n'))) {
    checksums.add(checksumOf(lines.join('\n')));
    if (checksums.size >= maxVersions) break;
  }
  return checksums;
}

function* earlierVersions(lines: readonly string[]): Generator<readonly string[]> {
  yield lines;
  const code = lines.filter((line) => line.trim() === '' || !commentOrBlank.test(line));
  yield code;
  yield code.map((line) => line.replace(commentAtEnd, ''));
  for (const [first, line] of lines.entries()) {
    if (commentAtEnd.test(line)) yield lines.with(first, line.replace(commentAtEnd, ''));
    for (let last = first; commentOrBlank.test(lines[last] ?? 'end'); last += 1) {
      yield lines.toSpliced(first, last - first + 1);
    }
  }
}
