import { isRecord } from '../../protocol/messages.js';
import { resolvePointer } from '../../protocol/pointer.js';
import { decodeRefText, kindOf, type Located, localRef, partsInside, putAt } from './parts.js';

const TYPES = new Set<unknown>(['string', 'number', 'integer', 'boolean', 'null', 'array', 'object', 'any']);
const MAX_DEPTH = 100;

export interface RepairHost {
  readonly document: unknown;
  /** What a `$ref` names, or else why it names nothing. */
  lookUp(ref: string, at: string): Located | string;
  report(at: string, cause: string): void;
}

/** Takes each flaw out of a document's schemas, which leaves that place open, so that no command meets one later. */
export class SchemaRepair {
  /** For each schema that was looked at, the places of those that it holds or refers to. */
  private readonly parts = new Map<string, string[]>();
  private readonly brokenRefs = new Set<string>();

  constructor(private readonly host: RepairHost) {}

  /** Repairs a schema and all that it leads to, and gives it as it is now. */
  repair(root: Located): unknown {
    const queue = [{ ...root, depth: 0 }];
    for (const { value, at, depth } of queue) {
      if (value === undefined || typeof value === 'boolean' || this.parts.has(at)) continue;
      this.parts.set(at, []);
      if (!isRecord(value)) this.open(at, `expected a schema, found ${kindOf(value)}`);
      else if (depth > MAX_DEPTH) this.open(at, `schemas are nested more than ${MAX_DEPTH} deep`);
      else {
        this.checkType(value, at);
        const inside = partsInside({ kind: 'schemas', value, at }).map((part) => ({ ...part, depth: depth + 1 }));
        const target = this.follow(value, at);
        for (const part of target ? [...inside, { ...target, depth: 0 }] : inside) {
          this.parts.get(at)!.push(part.at);
          queue.push(part);
        }
      }
    }
    return root.value === undefined ? undefined : resolvePointer(this.host.document, root.at);
  }

  /** Whether any of these schemas led to a `$ref` that names nothing. */
  lostReference(roots: Located[]): boolean {
    const reached = new Set(roots.map(({ at }) => at));
    for (const at of reached) {
      if (this.brokenRefs.has(at)) return true;
      for (const part of this.parts.get(at) ?? []) reached.add(part);
    }
    return false;
  }

  private open(at: string, cause: string): void {
    this.host.report(at, cause);
    putAt(this.host.document, at, {});
  }

  private checkType(schema: Record<string, unknown>, at: string): void {
    const unknown = [schema.type ?? []].flat().filter((type) => !TYPES.has(type));
    if (unknown.length === 0) return;
    this.host.report(`${at}/type`, `${kindOf(unknown[0])} is no type of JSON Schema`);
    delete schema.type;
  }

  private follow(schema: Record<string, unknown>, at: string): Located | undefined {
    const { $ref } = schema;
    if (typeof $ref !== 'string') return undefined;
    let target = this.host.lookUp($ref, at);
    if (typeof target === 'string') {
      target = ownDefinition(this.host.document, $ref, at) ?? target;
      if (typeof target !== 'string') schema.$ref = localRef(target.at);
    }
    if (typeof target !== 'string' && (isRecord(target.value) || typeof target.value === 'boolean')) return target;
    const cause =
      typeof target === 'string' ? target : `$ref ${JSON.stringify($ref)} names ${kindOf(target.value)}, and no schema`;
    this.host.report(at, cause);
    this.brokenRefs.add(at);
    delete schema.$ref;
    return undefined;
  }
}

/** A schema that was written on its own and then put into the document still refers to `#/definitions` of its own. */
export function ownDefinition(document: unknown, ref: string, from: string): Located | undefined {
  if (!/^#\/(definitions|\$defs)\//.test(ref)) return undefined;
  for (let outer = from; outer !== ''; outer = outer.slice(0, outer.lastIndexOf('/'))) {
    const at = outer + decodeRefText(ref.slice(1));
    const value = resolvePointer(document, at);
    if (value !== undefined) return { value, at };
  }
  return undefined;
}
