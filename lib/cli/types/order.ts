/** Sorts by code units, since a locale's order differs between machines. */
export function sortedBy<Item>(items: Iterable<Item>, keysOf: (item: Item) => (string | number)[]): Item[] {
  return [...items]
    .map((item) => ({ item, keys: keysOf(item) }))
    .sort((a, b) => {
      const at = a.keys.findIndex((key, index) => key !== b.keys[index]);
      return at < 0 ? 0 : a.keys[at] < b.keys[at] ? -1 : 1;
    })
    .map(({ item }) => item);
}

const ids = new WeakMap<object, number>();
let lastId = 0;

/** Tells objects apart within a key that is text. It never reaches the file. */
export function idOf(object: object): number {
  if (!ids.has(object)) ids.set(object, ++lastId);
  return ids.get(object)!;
}
