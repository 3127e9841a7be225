/** Names as many targets as fit in about `room` characters, at least one, and counts the rest. */
export function listSome(targets: readonly string[], room: number): string {
  const shown: string[] = [];
  for (const target of targets) {
    const name = target || 'the default target';
    if (shown.length > 0 && [...shown, name].join(', ').length > room) break;
    shown.push(name);
  }
  if (shown.length === targets.length) return shown.join(', ');
  return `${shown.join(', ')} and ${targets.length - shown.length} more`;
}
