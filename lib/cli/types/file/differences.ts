import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../../protocol/messages.js';
import type { TypesData } from '../../../protocol/types-file/format.js';

const MAX_NAMED = 20;

/** Names what a file lacks, has too much, or has otherwise than the source. The file may hold anything. */
export function differences(present: unknown, wanted: TypesData): string[] {
  if (!isRecord(present)) return ['the file cannot be read'];
  const [before, after] = [partsByName(present), partsByName({ ...wanted })];
  const lines = [...new Set([...after.keys(), ...before.keys()])].flatMap((name) => {
    if (!before.has(name)) return `${name} is new`;
    if (!after.has(name)) return `${name} is gone`;
    return isDeepStrictEqual(before.get(name), after.get(name)) ? [] : `${name} has changed`;
  });
  return lines.length > MAX_NAMED ? [...lines.slice(0, MAX_NAMED), `and ${lines.length - MAX_NAMED} more`] : lines;
}

function partsByName(data: Record<string, unknown>): Map<string, unknown[]> {
  const parts = new Map<string, unknown[]>([['the format', [data.version]]]);
  const add = (name: string, part: unknown): unknown => parts.set(name, [...(parts.get(name) ?? []), part]);
  for (const kind of ['handler', 'contract', 'type']) {
    for (const { methods, ...entry } of records(data[`${kind}s`])) {
      add(`the ${kind} ${String(entry.name)}`, entry);
      for (const method of records(methods)) add(`the method ${String(entry.name)}.${String(method.key)}`, method);
    }
  }
  return parts;
}

function records(list: unknown): Record<string, unknown>[] {
  return Array.isArray(list) ? list.filter(isRecord) : [];
}
