const MAX_EDITS = 3;
const CHARACTERS_PER_EDIT = 4;

/**
 * The name that a caller most likely meant: one that differs by case or a few edits, or else one that differs only by
 * its namespace.
 */
export function nearestName(sent: string, names: readonly string[]): string | undefined {
  const wanted = sent.toLowerCase();
  let limit = Math.min(MAX_EDITS, Math.ceil(wanted.length / CHARACTERS_PER_EDIT));
  let nearest: string | undefined;
  for (const name of names) {
    const edits = editDistance(wanted, name.toLowerCase(), limit);
    if (edits <= limit) [nearest, limit] = [name, edits - 1];
  }
  const method = withoutNamespace(wanted);
  return nearest ?? names.find((name) => withoutNamespace(name.toLowerCase()) === method);
}

function withoutNamespace(name: string): string {
  return name.split(/[./:]/).at(-1)!;
}

/**
 * Counts the insertions, deletions, replacements and swaps of neighbours that turn the rest of `from` into the rest of
 * `to`. It gives up above `limit`, which makes it far cheaper than a full table of distances.
 */
function editDistance(from: string, to: string, limit: number, fromAt = 0, toAt = 0): number {
  const lengthGap = Math.abs(from.length - fromAt - (to.length - toAt));
  if (lengthGap > limit) return Infinity;
  while (fromAt < from.length && from[fromAt] === to[toAt]) {
    fromAt++;
    toAt++;
  }
  if (fromAt === from.length || toAt === to.length) return lengthGap;
  const after = (fromSkip: number, toSkip: number): number =>
    1 + editDistance(from, to, limit - 1, fromAt + fromSkip, toAt + toSkip);
  const isSwap = from[fromAt] === to[toAt + 1] && from[fromAt + 1] === to[toAt];
  return Math.min(after(1, 1), after(1, 0), after(0, 1), isSwap ? after(2, 2) : Infinity);
}
