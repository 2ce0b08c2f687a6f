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

/** Counts insertions, deletions, replacements and swaps of neighbours. It gives up at any count above `limit`. */
function editDistance(from: string, to: string, limit: number): number {
  if (Math.abs(from.length - to.length) > limit) return Infinity;
  let older: number[] = [];
  let previous = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let row = 1; row <= from.length; row++) {
    const current = [row];
    for (let column = 1; column <= to.length; column++) {
      const replaced = previous[column - 1] + Number(from[row - 1] !== to[column - 1]);
      const isSwap = row > 1 && column > 1 && from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      const swapped = isSwap ? older[column - 2] + 1 : Infinity;
      current.push(Math.min(previous[column] + 1, current[column - 1] + 1, replaced, swapped));
    }
    if (Math.min(...current) > limit) return Infinity;
    [older, previous] = [previous, current];
  }
  return previous[to.length];
}
