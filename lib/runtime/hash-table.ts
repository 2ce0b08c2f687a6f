/**
 * For an object whose prototype has been replaced. V8 makes a new hidden class for each member that is added to such an
 * object, and has to look up every member anew. Deleting one makes it keep them in a hash table, which is far quicker.
 */
export function useHashTable(object: object, member: string): void {
  if (!Object.hasOwn(object, member)) return;
  const members = object as Record<string, unknown>;
  const value = members[member];
  delete members[member];
  members[member] = value;
}
