import { inspect } from 'node:util';

/** What a handler was given, with the kinds of value that JSON would hide. A minifier changes the names of classes. */
export function received(...values: unknown[]): string {
  return inspect(structuredClone(values), { depth: null, breakLength: Infinity, compact: true, sorted: true });
}
